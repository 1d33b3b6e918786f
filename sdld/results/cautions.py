"""Reasons to doubt a result, as data, and the one list of their words.

A `Caution` is about a result, and a `Flag` marks one of its numbers. A new kind of caution needs an entry in
`WORDINGS` and a check that gives it: of a fit in `inference.checks.cautions`, or of a finished result in `evidence`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, LiteralString, NamedTuple

from sdld.messages import Message, as_sentence, joined, naming
from sdld.privacy.kinds import Public
from sdld.sentences import Part, Sentence, Words


class Wording(NamedTuple):
    """A kind of caution. The `finding` is for any reader, and the `remedy` for the analyst.

    A caution of "bias" casts doubt on every estimate, and one of "width" on the intervals. `in_brief` is how a
    sensitivity analysis gives it, for each of its choices.
    """

    title: str
    finding: LiteralString
    remedy: LiteralString = ""
    harm: Literal["bias", "width", "other"] = "other"
    in_brief: LiteralString = ""


_UNEVEN = "A few people carry much of the weight."
_FEW_EVENTS = "Some risks rest on few events."

# The names are saved, and so must stay. The manual has an entry under each title.
WORDINGS = {
    "overlap": Wording(
        "Some people could not have followed a regime.",
        "Positivity fails. {gaps} The data do not show their outcome under that regime, so the estimate rests on the "
        "models' extrapolation.",
        "Leave those people out{how}, or choose a regime that they can follow. If a covariate only repeats the "
        "treatment, leave that out.",
        "bias",
        "positivity fails",
    ),
    "regime": Wording(
        "More people follow a regime than their history explains.",
        "At {column}, {observed} follow {regime}, where the treatment model expects {expected}.",
        "If the regime was made from the treatment that people took, the estimate is wrong: a regime can depend only "
        "on what came before. Otherwise the weights are wrong, so add the regime's rule to that model's formula.",
        "bias",
        "more people follow a regime than their history explains",
    ),
    "randomisation": Wording(
        "The arms differ by more than randomisation explains.",
        "The study says that it was randomised, but its arms {how} by more than chance explains (p < 0.001).",
        "Check that the first treatment is the arm as assigned, that the baseline is from before then, and that nobody "
        "was left out afterwards. If groups were randomised, name them in `cluster=`. If the allocation ratio varied, "
        "give it in `probabilities=`. Otherwise leave out `randomised=`.",
        "bias",
        "the arms differ by more than randomisation explains",
    ),
    "curvature": Wording(
        "The models do not fit the data.",
        "The models miss {missed}, which is likely to bias the {what} and can create false subgroups.{moves}",
        "Use {models}, which fit curves and interactions themselves. Or give the estimator formulas={formulas}; on "
        "the command line, --formula '{first}' and so on; in R, the same in Qform and gform.",
        "bias",
        "the models miss a curved relation or an interaction",
    ),
    "truncation": Wording(
        "The weights are heavily capped.",
        "Truncating g at {bound} takes away {lost} of a regime's weight, so the weights no longer make up for any "
        "fault in the outcome models. That can bias the estimates and create false subgroups.",
        "Use a lower bound in `g_bounds`.",
        "bias",
        "the weights are heavily capped",
    ),
    "cluster": Wording(
        "The models do not adjust for the clusters.",
        "The column {column} names the clusters. Without interactions the cross-fitted models keep each cluster out "
        "of its own fit, so they do not adjust for that column.",
        "Use the default models.",
        "bias",
        "the models do not adjust for the clusters",
    ),
    "trade-off": Wording(
        "Fewer events come with more competing events.",
        "{where} People who have the competing event cannot have the event, so the lower risk may be no benefit.",
        "Report both risks, or analyse the first of either event as one outcome.",
    ),
    "overfitting": Wording(
        "The models have too many terms.",
        "The models overfit: they have up to {terms} terms, and the last is fitted on {people}.{separated} The "
        "intervals are too narrow, as leave-one-out residuals raise the standard error by {rise}.",
        "Use fewer terms, with {options}; or the method 'crossfit', which penalises them.",
        "width",
        "the models overfit",
    ),
    "divergence": Wording(
        "Some models have no stable fit.",
        "The usual iterations diverge in the models for {names}{where}, as when a few events or changes of treatment "
        "face many terms. The estimate then depends on how the fitting is stopped, and can depend on rounding. sdld "
        "shortens the steps and R's ltmle does not, so their numbers can differ.",
        "Use fewer terms, with `history=` or formulas; or the method 'crossfit', which penalises them.",
    ),
    "uneven": Wording(
        _UNEVEN,
        "Weights are very uneven (poor positivity), so the intervals tend to be too narrow.",
        harm="width",
        in_brief="the weights are very uneven or often capped",
    ),
    "uneven subgroups": Wording(
        _UNEVEN,
        "Weights are very uneven in {subgroups} (poor positivity), where the intervals tend to be too narrow.",
    ),
    "tails": Wording(
        "A few extreme outcomes carry most of the variance.",
        "The outcome has very heavy tails: one person in a hundred accounts for most of its variance. Tests and "
        "intervals can then be too confident, and a search can find false subgroups.",
        "Check any finding on the outcome's logarithm, or with its extreme values capped.",
    ),
    "coarse": Wording(
        "The periods are too long for a restricted mean.",
        "The restricted means rest on long periods, of up to {length}. They count each event at the end of its "
        "period, and so ignore those of the last. If events can happen at any time, that overstates both means, and "
        "can shrink their difference a great deal.",
        "Use ten or more periods.",
    ),
    "unreliable": Wording("The effect for everyone rests on too little.", "The intervals are {flag}.{why}"),
    "absent": Wording("The effect for everyone cannot be given.", "The effect for everyone is {flag}."),
    "estimation rows": Wording(
        "The effect for everyone is from a part of the people.",
        "This result was saved before results held the overall effect. Everyone here is the {rows} estimation rows.",
        "Get it from `sdld.estimate`.",
    ),
    "few events": Wording(_FEW_EVENTS, "{risks}"),
    "few events in subgroups": Wording(_FEW_EVENTS, "{risks}"),
    "groups": Wording("Some groups' effects are unreliable or absent.", "{flags}"),
    "withheld": Wording("Some effects are withheld, to protect small counts.", "{flags}"),
    "thin validation": Wording(
        "Some splits were checked on too few people.",
        "Validation refitted the models on too few people for their terms at {splits}, which confirms false splits.",
        "Leave out `min_leaf` or `min_validation_followers`, so that small children are not refitted.",
    ),
    "borderline": Wording(
        "The subgroups' estimates are likely to lie too far apart.",
        "The split{s} {splits} {are} borderline: a somewhat smaller difference would not have been found. The same "
        "people chose {them} and give the estimates on either side, which pushes those apart. The intervals allow "
        "for that, so rely on those.",
    ),
    "unconfirmed": Wording(
        "No difference between subgroups was confirmed.", "Subgroups are not confirmed: {reason}."
    ),
    "missed": Wording(
        "The forest misses the effect in some groups.",
        "The forest misses the effect in {groups}. It cannot set apart fewer than about {size} people, so rely on the "
        "group's own estimate.",
    ),
    "untested": Wording("The predictions were not tested in other people.", "{why}"),
    "not borne out": Wording(
        "The predictions did not hold in other people.",
        "The held-out rows do not confirm that the forest predicts who responds differently. Report the overall "
        "effect, and do not rely on differences between predictions or on the importance of covariates.",
    ),
    "data": Wording("Something in the data is in doubt.", ""),
}


@dataclass(frozen=True)
class Caution:
    """One reason for doubt: its kind, and the values that its words need.

    A value named "finding" or "remedy" takes the place of those words.
    """

    kind: Public[str]
    values: dict[Public[str], Sentence] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.kind not in WORDINGS:
            raise ValueError(f"There is no caution of the kind {self.kind!r}.")

    @classmethod
    def of(cls, kind: str, /, **values: str | Part) -> Caution:
        """Make one from messages and parts."""
        return cls(kind, {name: as_sentence(Message(each)) for name, each in values.items()})

    def of_trials(self, trial: str | None) -> Caution:
        """Return one whose finding counts rows, with the word for them if they are person-trials."""
        words = self.wording.finding.replace("person ", "person-trial ").replace("people", "person-trials")
        finding = as_sentence(self._filled("finding", words))
        return Caution(self.kind, self.values | {"finding": finding}) if trial else self

    @property
    def wording(self) -> Wording:
        """Its entry in the list."""
        return WORDINGS[self.kind]

    @property
    def is_bias(self) -> bool:
        """Whether the estimates themselves may be wrong, in every subgroup too, and not just their intervals."""
        return self.wording.harm == "bias"

    @property
    def finding(self) -> Message:
        """What was found."""
        return self._filled("finding", self.wording.finding)

    @property
    def remedy(self) -> Message:
        """What the analyst can do, if anything."""
        return self._filled("remedy", self.wording.remedy)

    @property
    def message(self) -> Message:
        """Both, as a warning says them."""
        return joined([self.finding, self.remedy])

    def _filled(self, name: str, words: LiteralString) -> Message:
        values = {name: Message(*each) for name, each in self.values.items()}
        return values[name] if name in values else naming(words, **values)


def uneven_remedy(is_cross_fitted: bool, is_pooled: bool = False) -> Message:
    """Say what helps. A bootstrap of cross-fitted models does not refit them, and imputations allow none."""
    if is_pooled:
        return naming("Regimes that more people follow avoid that, and so can the population 'treated'.")
    if is_cross_fitted:
        return naming(
            "Regimes that more people follow avoid that, and so can the population 'overlap' or 'treated'."
        )
    return naming("Use a bootstrap of 1,000 draws.")


class Status(StrEnum):
    """Why an estimate is absent, or not to be trusted."""

    SOUND = ""
    UNRELIABLE = "unreliable"
    NOT_ESTIMABLE = "not estimable"
    WITHHELD = "withheld"
    # These two are only in a sensitivity analysis, which has no cautions of its own, and in trajectories.
    TOO_NARROW = "less certain than its interval shows"
    NOT_RESAMPLED = "not from the bootstrap"

    def because(self, reason: object) -> Flag:
        """Return the flag for a message, or for an error that gives the reason."""
        return Flag(self, as_sentence(reason if isinstance(reason, Message) else str(reason)))


@dataclass(frozen=True)
class Flag:
    """The mark on one estimate, which tables give in their column "note". That of a sound estimate is false."""

    status: Status = Status.SOUND
    reason: Sentence = ()

    def __bool__(self) -> bool:
        return self.status is not Status.SOUND

    @property
    def message(self) -> Message:
        """Such as "unreliable: the followers of the treated regime number only 7"."""
        return joined([Words(self.status.value), Message(*self.reason)], ": ")

    def __str__(self) -> str:
        return str(self.message)


SOUND = Flag()
