"""What an import assumed or left out, gathered into one line for each kind."""

#: How a note begins that assumes and leaves out nothing, and so is no warning.
READ = "Read "

_SHOWN = 8


class Remarks:
    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, remark: str, place: str = "") -> None:
        self._places.setdefault(remark, {})[place] = None

    def lines(self) -> list[str]:
        lines = []
        for remark, found in self._places.items():
            places = [place for place in found if place]
            listed = ", ".join(places[:_SHOWN])
            if len(places) > _SHOWN:
                listed += f" and {len(places) - _SHOWN} more"
            lines.append(f"{remark}: {listed}." if places else f"{remark}.")
        return lines


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
