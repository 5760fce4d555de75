"""Compiled code and Python share structs, call each other, and pass exceptions on."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np
import pytest

from numbart.runtime.board import meet
from numbart.runtime.ranks import Ranks
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.threads import Threads, share
from numbart.runtime.workers import Largest, Workers, shared, together


class Tank(Struct):
    factor: ClassVar[int]
    levels: Doubles
    visits: int


class Double(Tank):
    factor = 2


class Triple(Tank):
    factor = 3


Tank.variants = Double, Triple


class Farm(Struct):
    workers: Workers
    tanks: tuple[Tank, ...]
    spare: Tank | None
    table: Table
    limit: float


class Found(NamedTuple):
    highest: Largest
    total: float


@shared
def survey(part: int, parts: int, tank: Tank) -> Found:
    first, last = share(part, parts, len(tank.levels))
    highest = total = 0.0
    for level in tank.levels[first:last]:
        highest, total = max(highest, level), total + tank.factor * level
    return Found(highest, total)


@interpreted
def note(farm: Farm, row: np.ndarray, total: float) -> float:
    if total > farm.limit:
        raise OverflowError(total)
    row[:] = total
    return -total


@feature
def never_compiled(tank: Tank) -> float:
    return tank.no_such_field


@routine
def visit(farm: Farm) -> float:
    result = never_compiled(farm.spare) if farm.spare else 0.0
    for k, tank in enumerate(farm.tanks):
        tank.visits += 1
        found = survey(farm.workers, tank)
        result += found.highest + note(farm, farm.table[k], found.total)
    return result


def farm(threads, limit=np.inf):
    tanks = Double(np.arange(5.0)), Triple(np.ones(7))
    return Farm(Workers(Threads(threads), Ranks(), None), tanks, None, np.zeros((2, 2)), limit)


@pytest.mark.parametrize("threads", [1, 3])
def test_each_side_sees_what_the_other_wrote(threads):
    found = farm(threads)
    assert visit(found) == (4 - 20) + (1 - 21)
    assert found.table.tolist() == [[20, 20], [21, 21]] and [tank.visits for tank in found.tanks] == [1, 1]


def test_an_exception_from_python_ends_the_compiled_caller():
    found = farm(1, limit=5)
    with pytest.raises(OverflowError, match="20"):
        visit(found)
    assert [tank.visits for tank in found.tanks] == [1, 0]


@interpreted
def complain(part: int, guilty: int) -> None:
    if part == guilty:
        raise OverflowError(part)


@shared
def count_up(part: int, parts: int, counts: np.ndarray, guilty: int) -> float:
    if guilty >= 0:
        complain(part, guilty)
    for _ in range(1000):
        counts[part] = (counts[part] ** 2 + 2 * counts[part] + 1) ** 0.5
    return 1.0 + part


@routine
def count_often(workers: Workers, counts: np.ndarray, times: int, guilty: int) -> float:
    total = 0.0
    for _ in range(times):
        total += count_up(workers, counts, guilty)
    return total


@pytest.mark.parametrize("guilty", [0, 2])
def test_each_part_is_done_once_whoever_takes_it_and_its_exception_arrives(guilty):
    workers, counts = farm(3).workers, np.zeros(3)
    for _ in range(10):
        counts[:] = 0
        assert count_often(workers, counts, 300, -1) == 300 * 6
        assert counts.tolist() == [300_000] * 3
        with pytest.raises(OverflowError, match=str(guilty)):
            count_often(workers, counts, 1, guilty)
        assert workers.threads.run(lambda part, parts: part) == [0, 1, 2]


@together
def pass_round(part: int, parts: int, board: np.ndarray, marks: np.ndarray) -> float:
    marks[part] += 1
    meet(part, parts, board)
    return marks[(part + 1) % parts]


@routine
def pass_once(workers: Workers, marks: np.ndarray) -> float:
    return pass_round(workers, workers.board, marks)


def test_parts_that_meet_start_only_where_no_interrupt_can_leave_one_waiting():
    workers, marks = farm(3).workers, np.zeros(3)
    with pytest.raises(TypeError, match="interrupt"):
        pass_round(workers, workers.board, marks)
    assert [pass_once(workers, marks) for _ in range(50)] == list(range(3, 151, 3))


@pytest.mark.parametrize("levels", [np.ones(3, np.float32), np.ones(6)[::2], np.ones((1, 3))])
def test_an_array_that_compiled_code_would_misread_is_refused(levels):
    with pytest.raises(TypeError, match="levels"):
        Double(levels)
