"""The journal: a run's observations by point and stream, with nothing of how they were chosen."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Literal, NamedTuple

from simlib.core import Point, Tally
from simlib.core.errors import Outcome
from simlib.engine.streams import Replication

# One call of the simulator: one replication with its outcome, or many if it is vectorized.
Call = list[tuple[Replication, Outcome]]


class Plan(NamedTuple):
    """The settings that a later call may change, as they are from here on.

    Attributes:
        begins: "search" if the solver starts again here, and inherits all that came before.
            "estimate" if it goes on, so that the final replications so far are of no further use.
        first_trial: The number that `AskTell` gives to the search's first trial.
    """

    budget: int | None
    final_replications: int
    on_failure: str
    retries: int
    begins: Literal["search", "estimate"] | None = "search"
    first_trial: int = 1


class Answer(NamedTuple):
    """How a search ended: its point, whether it had finished, and its own tally of that point."""

    point: Point
    finished: bool
    tally: Tally | None = None


Record = Call | Plan | Answer


class Journal:
    """The records of a checkpoint, in the order that they were made.

    Attributes:
        search_from: The calls before this position are inherited by the present search.
        estimate_from: The final replications before this position belong to a former answer.
        answer: How the present search ended, if it has.
        former_answer: How the search before it ended, if it did.
    """

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records: list[Record] = []
        self.calls: list[Call] = []
        self.plan: Plan | None = None
        self.answer: Answer | None = None
        self.former_answer: Answer | None = None
        self.search_from = self.estimate_from = 0
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        self.records.append(record)
        if isinstance(record, Answer):
            self.answer = record
        elif isinstance(record, Plan):
            self.plan = record
            if record.begins == "search":
                self.search_from, self.former_answer = len(self.calls), self.answer
            if record.begins is not None:
                self.estimate_from, self.answer = len(self.calls), None
        else:
            self.calls.append(record)

    def followed_by(self, plan: Plan) -> "Journal":
        return Journal([*self.records, plan])

    def entries(self) -> Iterator[tuple[Replication, Outcome]]:
        """Each replication, with its outcome."""
        return chain.from_iterable(self.calls)
