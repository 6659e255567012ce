"""One history, written in random layouts under made-up names, gives its values back or is refused."""

import random
from datetime import datetime, timedelta

import pytest

from tagwatch.errors import InputError
from tests.service.history.helpers import ms, values

START = datetime(2026, 3, 16, 23, 50)
TIME_FORMS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
]
SEEDS = range(100)


class Export:
    """Two or three machines with the same signals, some of whose values are bad and written as zeros."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.count = draw.choice([12, 20, 45])
        self.machines = [self.word() for _ in range(draw.choice([1, 2, 3]))]
        self.signals = [
            self.word() for _ in range(draw.choice([1, 2, 3] if len(self.machines) > 1 else [2, 3]))
        ]
        self.lag = draw.choice([0, 0, 1, 3])
        self.quality = draw.choice([None, ("Good", "Bad"), ("192", "0"), (self.word(), self.word())])
        self.history = {}
        for machine in self.machines:
            outage = draw.sample(range(1, self.count), 2) if self.quality else []
            for signal in self.signals:
                level = draw.choice([5, 60, 60, 900])
                numbers = [round(level + draw.uniform(0.01, 3), 2) for _ in range(self.count)]
                self.history[machine, signal] = [None if i in outage else x for i, x in enumerate(numbers)]
        self.time_form = draw.choice([*TIME_FORMS, "epoch"])
        self.delimiter = draw.choice(",;\t")
        self.decimal = draw.choice(".,") if self.delimiter != "," else "."

    def word(self):
        return "".join(self.draw.choice("dgkpvz") + self.draw.choice("aiou") for _ in range(4)).title()

    def time(self, i, turn=0):
        moment = START + timedelta(seconds=60 * i + self.lag * turn)
        return str(ms(str(moment)) // 1000) if self.time_form == "epoch" else moment.strftime(self.time_form)

    def cells(self, *numbers):
        """With the quality that they share."""
        texts = [f"{x or 0:.2f}".replace(".", self.decimal) for x in numbers]
        return [*texts, self.quality[numbers[0] is None]] if self.quality else texts

    def names(self, count):
        return [self.word() for _ in range(count + bool(self.quality))]

    def wide(self):
        header = [self.word()] + [name for _ in self.history for name in self.names(1)]
        rows = [
            [self.time(i), *(cell for each in self.history.values() for cell in self.cells(each[i]))]
            for i in range(self.count)
        ]
        return self.text(header, rows)

    def stacked(self):
        series = [
            [
                [
                    self.time(i, turn),
                    machine,
                    *self.cells(*(self.history[machine, each][i] for each in self.signals)),
                ]
                for i in range(self.count)
            ]
            for turn, machine in enumerate(self.machines)
        ]
        return self.shuffled(self.names(2 + len(self.signals)), series)

    def long(self):
        has_one_key = self.draw.random() < 0.5
        series = [
            [
                [self.time(i, turn), *(["_".join(key)] if has_one_key else key), *self.cells(x)]
                for i, x in enumerate(numbers)
            ]
            for turn, (key, numbers) in enumerate(self.history.items())
        ]
        return self.shuffled(self.names(3 if has_one_key else 4), series)

    def blocks(self):
        header = self.names(2)
        return "\n".join(
            f"{self.word()}\n"
            + self.text(header, [[self.time(i, turn), *self.cells(x)] for i, x in enumerate(numbers)])
            for turn, numbers in enumerate(self.history.values())
        )

    def shuffled(self, header, series):
        """With the columns in any order, and the rows by tag, by time or newest first."""
        by_time = [row for rows in zip(*series, strict=True) for row in rows]
        rows = self.draw.choice([[row for rows in series for row in rows], by_time, by_time[::-1]])
        order = self.draw.sample(range(len(header)), len(header))
        title = self.draw.choice(["", f"{self.word()} {self.word()}\n\n"])
        return title + self.text(header, [[row[i] for i in order] for row in rows])

    def text(self, header, rows):
        return "".join(self.delimiter.join(row) + "\n" for row in [header, *rows])


@pytest.mark.parametrize("layout", [Export.wide, Export.stacked, Export.long, Export.blocks])
def test_any_layout_gives_the_same_values_or_a_refusal_that_names_a_flag(read, layout):
    refusals = []
    for seed in SEEDS:
        export = Export(seed)
        content = layout(export)
        try:
            history = read(content)
        except InputError as error:
            refusals.append(str(error))
            continue
        # A column that names one machine throughout may be kept, as a constant.
        found = [each for each in values(history).values() if len(set(each) - {None}) > 1]
        assert sorted(found, key=str) == sorted(export.history.values(), key=str), f"seed {seed}:\n{content}"
        assert history.times.tolist() == [ms(str(START)) + 60_000 * i for i in range(export.count)], (
            f"seed {seed}"
        )
    assert all(" --" in refusal for refusal in refusals)
    assert len(refusals) < len(SEEDS) / 20, refusals
