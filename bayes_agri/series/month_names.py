"""The months' names, in the languages that a spreadsheet is likeliest to write them in."""

import functools
from collections import Counter
from collections.abc import Mapping

_LANGUAGES = [
    names.split()
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "januari februari maart april mei juni juli augustus september oktober november december",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    )
]
_CONTRACTED = {"mrt": 3, "mrz": 3}


@functools.lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """From a name, or its first three letters or more."""
    word = word.lower().removesuffix(".")
    found = {i for names in _LANGUAGES for i, name in enumerate(names, 1) if name.startswith(word)}
    return found.pop() if len(word) >= 3 and len(found) == 1 else _CONTRACTED.get(word)


def all_names(seen: Mapping[int, str]) -> tuple[str, ...]:
    """Twelve names in the language, length and letter case of those `seen`."""
    words = {month: word.lower().removesuffix(".") for month, word in seen.items()}
    names = max(_LANGUAGES, key=lambda x: sum(x[m - 1].startswith(w) for m, w in words.items()))
    is_short = all(len(w) == 3 for w in words.values()) or any(
        len(w) < len(names[m - 1]) for m, w in words.items()
    )
    cases = Counter(
        str.upper if w.isupper() else str.lower if w.islower() else str.title for w in seen.values()
    )
    case = cases.most_common(1)[0][0]
    if is_short:
        names = [name[: 4 if name.startswith("jui") else 3] for name in names]
    return tuple(seen.get(month, case(name)) for month, name in enumerate(names, 1))
