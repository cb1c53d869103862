"""`smeltsched handover`: what the incoming shift inherits from a plan."""

from smeltsched.cli import options
from smeltsched.cli.inputs import read_checked_plan
from smeltsched.cli.output import as_document, print_json, print_table, say


def command(folder: options.PlanFolder, as_json: options.AsJson = False) -> None:
    """Say what the incoming shift inherits, if the plan is followed to the shift's end."""
    from smeltsched.cli.summaries import print_list
    from smeltsched.report.handover import handover

    plan = read_checked_plan(folder)
    found = handover(plan)
    if as_json:
        print_json(as_document(found))
        return
    say(f"{plan.plant.name}: handover at {found.at}, as planned", bold=True)
    say(f"{found.casts}\n{found.next_casts}\n")
    print_list("Trouble ahead", found.breaches)
    converters = ((each.name, each.holds, each.doing, each.next_cast) for each in found.converters)
    print_table(("Converter", "Holds", "Doing", "Next cast"), converters)
    say()
    furnaces = ((each.name, each.level, each.feed) for each in found.furnaces)
    print_table(("Furnace", "Level", "Feed"), furnaces)
    say()
    print_list("Ladles in transit", found.ladles or ["None."])
    print_list("Equipment still held", found.equipment)
    print_list("Cuts and outages", found.restrictions or ["None."])
    print_list("First for the cranes", found.first_tasks)
