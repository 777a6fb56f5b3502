"""Help with misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or "" if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word[:200].casefold()
    near = get_close_matches(folded, by_folded, n=1, cutoff=0.65)
    near += [choice for choice in by_folded if len(folded) > 2 and folded in choice]
    return f'Did you mean "{by_folded[near[0]]}"?' if near else ""


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    """Sentences which say that a word is not known, and give the nearest choice or them all."""
    names = list(choices)
    listed = f"The choices are {', '.join(names)}." if names else "There are none."
    return f'unknown {kind} "{word[:80]}". {did_you_mean(word, names) or listed}'
