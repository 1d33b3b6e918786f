"""Messages that know which arguments they name, so that each front end can spell those its own way.

Python says ``ties='last'``, the command ``--ties last``. Write such a message with `naming` or `mention`,
and join it to other text with ``+``. An f-string or `str.join` would keep only the Python spelling.

>>> message = "Column 'seed=1' has ties. " + naming("Pass `ties='last'`.")
>>> print(message)
Column 'seed=1' has ties. Pass ties='last'.
>>> print(Spelling(lambda argument: f"--{argument.name} {argument.value}").spell(message))
Column 'seed=1' has ties. Pass --ties last.

A message that a result keeps gives its counts and labels to `naming` too, so that they can be suppressed.

>>> from sdld.sentences import People
>>> as_sentence(naming("It leaves out {n}.", n=People(3, "person")))
(Words(words='It leaves out '), People(count=3, noun='person'), Words(words='.'))
>>> print(naming("It leaves out {n}.", n=People(3, "person")))
It leaves out 3 people.
"""

from __future__ import annotations

from ast import literal_eval
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from string import Formatter
from typing import Literal, LiteralString, NamedTuple

from sdld.sentences import ColumnName, OtherText, Part, Sentence, Words

Topic = Literal["identifier", "identifier or cluster", "dropout value", "needs weights"]
_BARE = object()


@dataclass(frozen=True)
class Argument:
    """An argument that a message names. `value` is ``...`` if the message suggests none."""

    name: str
    value: object
    in_python: str

    def __str__(self) -> str:
        return self.in_python

    @property
    def is_bare(self) -> bool:
        """Whether the name stands as a word of the sentence, with no equals sign."""
        return self.in_python == self.name


@dataclass(frozen=True)
class Advice:
    """Words that a front end may replace as a whole, because it lacks the argument that they are about."""

    topic: Topic
    words: str

    def __str__(self) -> str:
        return str(self.words)


class Message(str):
    """Text in Python's spelling that remembers its parts."""

    parts: tuple[str | Argument | Advice | Part, ...]

    def __new__(cls, *parts: str | Argument | Advice | Part) -> Message:
        """Join parts, taking other messages apart."""
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            each for part in parts for each in (part.parts if isinstance(part, Message) else [part])
        )
        return message

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def __reduce__(self) -> tuple[type[Message], tuple[object, ...]]:
        return Message, self.parts


def naming(text: LiteralString, /, **values: str | Part) -> Message:
    """Return our own words, in which backticks mark arguments: `window=`, `ties='last'` or `g_bounds`.

    Braces stand for the `values`, if there are any. The text must be a literal, so that nothing of the user's is
    ever read as a mark, and no count passes for a word.
    """
    parts: list[str | Argument | Part] = []
    for words, name, _, _ in Formatter().parse(text) if values else [(text, None, None, None)]:
        pieces = enumerate(words.split("`"))
        parts += [_marked(piece) if place % 2 else Words(piece) for place, piece in pieces if piece]
        if name is not None:
            parts.append(values[name])
    return Message(*parts)


def joined(parts: Iterable[str | Part], separator: str = " ") -> Message:
    """Like `str.join`, but it keeps the parts, and leaves out empty ones."""
    return Message(*[each for part in parts if part != "" for each in (Words(separator), part)][1:])


def listed(parts: Iterable[Part], most: int = 5) -> Message:
    """Like `errors.listing`, but it keeps the parts."""
    items = list(parts)
    return joined([*items[:most], Words("...")] if items[most:] else items, ", ")


def column_names(names: Iterable[str]) -> Message:
    """List the first few of some columns."""
    return listed(map(ColumnName, names))


def _marked(written: str) -> Argument:
    name, _, value = written.partition("=")
    # A list such as [...] shows a form, and is no value.
    return Argument(name, literal_eval(value) if value and "..." not in value else ..., written)


def mention(name: str, value: object = _BARE) -> Message:
    """Name an argument that is known only at run time: bare, with a value, or with ``...`` as "name="."""
    if value is _BARE:
        return Message(Argument(name, ..., name))
    return Message(Argument(name, value, f"{name}=" if value is ... else f"{name}={value!r}"))


def literal(value: object) -> Message:
    """Show a dict or a list as an example, which R writes in its own way."""
    return Message(Argument("", value, repr(value)))


def advice(topic: Topic, words: str) -> Message:
    """Return words for which a front end may have its own."""
    return Message(Advice(topic, words))


def message_of(problem: BaseException | str) -> str:
    """Return what an error or a warning says, with its parts if it has any."""
    said = problem.args if isinstance(problem, BaseException) else (problem,)
    return said[0] if len(said) == 1 and isinstance(said[0], Message) else str(problem)


@dataclass(frozen=True)
class Spelling:
    """How a front end writes an argument, and the advice that it gives in its own words."""

    argument: Callable[[Argument], str]
    advice: Mapping[Topic, str] = field(default_factory=dict)

    def spell(self, message: str) -> str:
        """Return a message as plain text. Only its marked parts can change."""
        return "".join(map(self._part, message.parts)) if isinstance(message, Message) else message

    def _part(self, part: str | Argument | Advice | Part) -> str:
        if isinstance(part, Advice):
            return self.spell(self.advice.get(part.topic, part.words))
        return self.argument(part) if isinstance(part, Argument) else str(part)


_IN_FORCE: ContextVar[Spelling | None] = ContextVar("spelling", default=None)


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Have warnings and a study's notes written in a front end's spelling. It cannot catch them afterwards."""
    token = _IN_FORCE.set(spelling)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def spelled(message: str) -> str:
    """Return a message in the spelling that `spelled_by` put in force, or else as it is."""
    spelling = _IN_FORCE.get()
    return message if spelling is None else spelling.spell(message)


def as_sentence(message: str) -> Sentence:
    """Return a message as a result keeps it, with its arguments in the spelling that is in force."""
    parts: list[Part] = []
    for part in Message(message).parts:
        if isinstance(part, Argument | Advice):
            parts.append(Words(as_note(Message(part))))
        elif part != "":
            parts.append(OtherText(part) if isinstance(part, str) else part)
    return tuple(parts)


class Note(NamedTuple):
    """What a study says of its data. A caution casts doubt on the results, and its `remedy` is for the analyst."""

    finding: Sentence
    remedy: Sentence = ()
    is_caution: bool = False

    @property
    def message(self) -> Message:
        """All of it, as a warning says it."""
        return joined([Message(*self.finding), Message(*self.remedy)])


def note(finding: str, /, **values: str | Part) -> Note:
    """Return a remark that casts no doubt. With `values`, the finding is a literal for `naming`."""
    return Note(as_sentence(naming(finding, **values) if values else finding))


def own_note(given: object) -> Note:
    """Return what the user gave as a note. That is their own text, unless they pass on one of ours."""
    if isinstance(given, Note):
        return given
    return note(given) if isinstance(given, Message) else Note((Words(str(given)),))


def caution(finding: str, remedy: str = "", **values: str | Part) -> Note:
    """Return a reason to doubt a study's data. The `finding` is for any reader, so it names no argument.

    With `values`, both are literals for `naming`.
    """
    if values:
        finding, remedy = naming(finding, **values), naming(remedy, **values)
    return Note(as_sentence(finding), as_sentence(remedy), is_caution=True)


def as_note(message: str) -> str:
    """Return a message as plain text, in the spelling that is in force."""
    return str(spelled(message))
