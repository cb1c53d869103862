"""`python -m smeltsched.thesis.precursor` prints Appendix A's Cases A and B."""

from smeltsched.thesis.precursor.data import CASES, FURNACE
from smeltsched.thesis.precursor.model import schedule


def main() -> None:
    print("Appendix A on made-up data. Times are minutes from the start.")
    for name, data in CASES.items():
        found = schedule(data)
        print(
            f"\nCase {name}: {found.cast_ladles:g} ladles cast. "
            f"Blows at once: {found.most_blows_at_once}, of {data.API / data.BR:g} allowed."
        )
        print("Start   End  Unit         Task")
        for start, end, unit, task in found.bookings:
            label = "furnace" if unit == FURNACE else f"converter {unit}"
            print(f"{start:5g} {end:5g}  {label:11}  {task}")


if __name__ == "__main__":
    main()
