"""The blocks that test_examples.py does not run, by how they begin, and why not.

A reason that names a test is held to it: that test must exist.
"""

EXEMPTIONS = {
    "make demo": "It is how CI itself starts. The demo is run as `smeltsched demo` is.",
    "python -m benchmarks": "It measures for minutes or hours, so only its flags are parsed.",
    "cd infra": "It needs a Docker engine. `make test-cluster` runs the same parts without one.",
    "smeltsched demo": "Run by test_the_demo_runs_twice_and_leaves_the_users_airflow_alone.",
    "smeltsched add-login": "It asks for passwords, and listens beyond loopback. "
    "See test_serve_gives_a_fixed_clock_over_https_to_a_login.",
    "smeltsched case-studies": "Run by test_the_command_gives_each_of_the_thesis_outcomes.",
    "bundled=": "Run by test_the_manuals_steps_add_the_dags_to_an_existing_airflow.",
    "docker compose exec": "It needs Docker. See test_the_manuals_dump_restores_the_database.",
    "docker compose up": "It needs Docker. See test_the_manuals_dump_restores_the_database.",
    "git pull": "It needs Docker. See test_an_upgrade_adds_only_the_keys_that_are_missing.",
    "airflow dags trigger": "It needs a scheduler. See test_each_trigger_fits_its_dag.",
    "--- ": "A change to the source. See test_each_edit_of_the_worked_example_fits_one_place.",
    "calendar.csv has": "Printed in test_a_spoiled_calendar_is_refused_in_the_words_shown.",
    "crane_gap:": "Printed in test_a_moved_tap_is_refused_in_the_words_shown.",
    "historian ─": "A diagram.",
    "furnace     [": "A diagram.",
    "archive.json  ": "A diagram.",
}


def is_exempt(block):
    return block.code.startswith(tuple(EXEMPTIONS))
