"""The decision diagram: a layered graph of the aisle's progress, with sweeps that label it.

A beam finds a plan among the graph's goals. A relaxed sweep rules out goals that no plan reaches.
"""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from math import inf
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.search.kernel.backward_pass import summary_size
from smeltsched.optimize.search.kernel.graph_layer import (
    PRODUCTION,
    RESOURCES,
    SOURCE,
    TARGET,
    WASHOUTS,
    GraphRules,
    next_layer,
)
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    NEVER,
    NO_POUR,
    POUR,
    RECOVERING,
    RELAXED,
    TAP,
    TAP_AND_POUR,
    USED_FURNACE,
    VALID,
    Flags,
    Floats,
    Ints,
    LayeredGraph,
    Records,
)
from smeltsched.optimize.search.lanes import Lanes, build_lanes
from smeltsched.optimize.search.packing import PackedProblem, pack
from smeltsched.optimize.search.sweep import run_sweep
from smeltsched.optimize.solution import Incumbent, ObjectiveValue, Placement

# A graph that would be larger than either of these is thinned.
MAX_NODES = 800_000
MAX_LAYER_NODES = 30_000
# The work of laying out one move in the lanes, which is done in Python.
WORK_PER_LANE_MOVE = 600


class BeamResult(NamedTuple):
    """The best plan that a beam found. If it `is_exact`, a wider beam would find no better.

    `late_steps_at` says when each stage's steps would have to start to run straight on to its last
    block. Only in a beam that may wait is that later than they do start.
    """

    incumbent: Incumbent | None
    is_exact: bool
    late_steps_at: Mapping[CandidateStage, float] = MappingProxyType({})


class Diagram:
    """The graph of a problem, with the goals that are still worth reaching.

    A move is a whole stage, unless the graph is `fine`: then each blow begins a move of its own.
    When `recovering`, beams may break the soft rules. With `max_open_cycles`, no cycle is opened
    while that many are open.

    `goals` marks the nodes at which a plan may stop. It only ever shrinks. A graph that lacks some
    nodes, and so is not `is_complete`, can give plans but no bound.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        fine: bool,
        recovering: bool = False,
        max_layer_nodes: int = MAX_LAYER_NODES,
        max_open_cycles: int | None = None,
    ) -> None:
        self.problem, self.budget, self.fine = problem, budget, fine
        self.lanes = build_lanes(problem, fine=fine, recovering=recovering)
        self.graph, self.is_complete = _build_graph(
            problem, self.lanes, budget, max_layer_nodes, max_open_cycles
        )
        self.goals: Flags = np.asarray(self.lanes.points["may_stop"][self.graph.points].all(axis=1))
        self._beam_mode = RECOVERING if recovering else VALID
        # For each node, a summary that no label there is below. Each relaxed sweep raises it.
        self._earliest = np.full((self.size, summary_size(len(problem.converters))), -NEVER / 2)
        self._objectives, self._objective_index = _distinct_objectives(self.graph)
        self._packed: dict[tuple[int, bool, bool, bool], PackedProblem] = {}
        budget.work += self.size + WORK_PER_LANE_MOVE * len(self.lanes.moves)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.goals)

    def objectives(self) -> list[ObjectiveValue]:
        """List the objective values of the goals, best first."""
        present = np.flatnonzero(np.bincount(self._objective_index[self.goals]))
        return [self._objectives[index] for index in present[::-1]]

    def keep_goals(self, objectives: Collection[ObjectiveValue]) -> None:
        """Drop every goal that has none of these objective values."""
        self.goals = self._goals_with(objectives)

    def find(
        self, width: int, only: ObjectiveValue | None = None, *, may_wait: bool = False
    ) -> BeamResult:
        """Run a beam toward all the goals, or `only` those of one objective value.

        One that `may_wait` ignores the rules that limit a wait, so its plan need not be valid.
        """
        goals = self._goals_with([only]) if only else self.goals
        packed = self._pack(self._beam_mode, merged=False, anchored=False, may_wait=may_wait)
        best, _, is_exact = run_sweep(packed, self.graph, goals, self._earliest, width, self.budget)
        if (moves := best.move_count[0]) < 0:
            return BeamResult(None, is_exact)
        *breaches, minus_production, minus_washouts = best.rank.tolist()
        objective = ObjectiveValue(-minus_production, -int(minus_washouts))
        made, reports = (
            self.lanes.moves[self.graph.edge_move[best.links["edge"][:moves]]],
            best.reports[:moves],
        )
        late_steps_at = {
            self.lanes.stages[move["stage"]]: float(report[BLOCK] - move["steps_before_minutes"])
            for move, report in zip(made, reports, strict=True)
            if move["block_minutes"]
        }
        incumbent = Incumbent(tuple(self._placements(made, reports)), objective, tuple(breaches))
        return BeamResult(incumbent, is_exact, late_steps_at)

    def rule_out(self, width: int, *, merged: bool = False, anchored: bool = False) -> bool:
        """Run a relaxed sweep, and drop the goals that it does not reach.

        With the furnaces `merged` into one there are far fewer labels. An `anchored` sweep also
        respects the limits on waiting. Returns True if a wider sweep would rule out no more.
        """
        packed = self._pack(RELAXED, merged, anchored)
        swept = run_sweep(packed, self.graph, self.goals, self._earliest, width, self.budget)
        self.goals = swept.result.reached
        self._earliest = np.maximum(self._earliest, swept.earliest)
        return swept.is_exact

    def copy(self) -> "Diagram":
        """Make a branch: the same graph, with goals and limits on its moves that are its own."""
        branch = copy(self)
        branch.lanes, branch._packed = replace(self.lanes, moves=self.lanes.moves.copy()), {}
        return branch

    def with_steps_starting(self, stage: CandidateStage, starts: Interval) -> "Diagram":
        """Make the branch in which a stage's steps start within these times, if it is done."""
        branch = self.copy()
        moves = branch.lanes.moves
        own = (moves["stage"] == self.lanes.stages.index(stage)) & (moves["block_minutes"] > 0)
        _raise(moves["block_from"], own, starts.start + moves["steps_before_minutes"])
        _lower(moves["block_until"], own, starts.end + moves["steps_before_minutes"])
        return branch

    def with_cycle_opening(self, cycle: CandidateCycle, opens: Interval) -> "Diagram":
        """Make the branch in which a cycle opens within these times.

        If they have an end, it has to cast in time after that. Otherwise it need not open at all.
        """
        branch, problem, stages = self.copy(), self.problem, self.lanes.stages
        moves, last = branch.lanes.moves, stages.index(cycle.stages[-1])
        own = (moves["stage"] >= stages.index(cycle.stages[0])) & (moves["stage"] <= last)
        converter = moves["converter"][own][0]
        outages = () if cycle.carried else problem.converters[converter].down
        cast_by = min(
            [
                opens.end + problem.plant.converters.max_cycle_minutes,
                *(outage.start for outage in outages if outage.end > opens.end),
            ]
        )
        _raise(moves["pour_from"], own & moves["opens_cycle"], opens.start)
        _lower(moves["pour_until"], own & moves["opens_cycle"], opens.end)
        _lower(moves["ends_by"], own, cast_by)
        if cast_by < problem.end - EPSILON:
            is_before_cast = (
                (moves["converter"] == converter) & (moves["stage"] >= 0) & (moves["stage"] <= last)
            )
            stops_short = np.isin(self.graph.points[:, converter], moves["source"][is_before_cast])
            branch.goals = self.goals & ~stops_short
        return branch

    def _goals_with(self, objectives: Collection[ObjectiveValue]) -> Flags:
        wanted = set(objectives)
        is_wanted: Flags = np.array([objective in wanted for objective in self._objectives])
        return self.goals & is_wanted[self._objective_index]

    def _pack(
        self, mode: int, merged: bool, anchored: bool, may_wait: bool = False
    ) -> PackedProblem:
        """Pack the problem for one kind of sweep, the first time that it is asked for."""
        if (kind := (mode, merged, anchored, may_wait)) not in self._packed:
            problem = self.problem.aggregated() if merged else self.problem
            options = {"fine": self.fine, "anchored": anchored, "may_wait": may_wait}
            self._packed[kind] = pack(problem, self.lanes, mode, **options)
        return self._packed[kind]

    def _placements(self, moves: Records, reports: Floats) -> Iterable[Placement]:
        """Gather the times of a plan's moves by their stage."""
        by_stage: dict[int, Placement] = {}
        for move, report in zip(moves, reports, strict=True):
            if (stage := move["stage"]) < 0:
                continue
            placed = by_stage.get(stage)
            if placed is None:
                placed = Placement(self.lanes.stages[stage], bool(move["washout"]))
            if move["pour"] == TAP_AND_POUR:
                furnace = self.problem.furnaces[int(report[USED_FURNACE])].name
                placed = replace(placed, furnace=furnace, tap_at=float(report[TAP]))
            if move["pour"] != NO_POUR:
                placed = replace(placed, pour_at=float(report[POUR]))
            if move["is_first_block"]:
                placed = replace(placed, steps_at=float(report[BLOCK]))
            by_stage[stage] = placed
        return by_stage.values()


def _raise(times: Floats, where: Flags, least: Floats | float) -> None:
    np.maximum(times, least, out=times, where=where)


def _lower(times: Floats, where: Flags, most: Floats | float) -> None:
    np.minimum(times, most, out=times, where=where)


def holds_every_plan(problem: Problem, fine: bool) -> bool:
    """Whether every plan under the queue is a path in the graph, as a bound requires.

    Moves are made in the order of the taps, and also in that of the casts, of the washouts and, in
    the fine graph, of the blows. These orders can disagree only if a ladle can wait while a later
    one is tapped and something more is done.
    """
    if not (problem.casts_follow_steps and _casters_rotate(problem)):
        return False
    cranes, recipe = problem.plant.cranes, problem.plant.recipe
    waits_minutes = cranes.transfer_max_minutes - cranes.transfer_min_minutes
    spare_minutes = waits_minutes - problem.tap_turn_minutes
    if not fine:
        can_cross = problem.casts_overtake or len(set(problem.washouts_at)) > 1
        return not can_cross or spare_minutes <= min(stage.charge_minutes for stage in recipe)
    if problem.counts_cycles and any(converter.blown_from for converter in problem.converters):
        # A label has such a converter hold its slot from the start.
        return False
    steps = [step for stage in recipe for step in stage.steps]
    shortest = min(step.lasts_minutes(washout) for step in steps for washout in (False, True))
    return spare_minutes <= shortest and holds_every_plan(problem, fine=False)


def _casters_rotate(problem: Problem) -> bool:
    """Whether taking the casters in rotation loses nothing, as casts end in order of start."""
    if problem.casters == 1:
        return True
    cast = problem.plant.recipe[-1].steps[-1]
    lengths = {cast.lasts_minutes(way) for c in problem.cycles for way in c.stages[-1].washouts}
    lengths.update(end - start for start, end in problem.fixed_casts if start > 0)
    first_ends = (c.free_at + c.cycles[0].shortest_minutes for c in problem.converters if c.cycles)
    last_fixed_end = max((each.end for each in problem.fixed_casts), default=0)
    are_alike = max(lengths, default=0) - min(lengths, default=0) < EPSILON
    return are_alike and min(first_ends, default=inf) >= last_fixed_end


def _build_graph(
    problem: Problem,
    lanes: Lanes,
    budget: Budget,
    max_layer_nodes: int,
    max_open_cycles: int | None,
) -> tuple[LayeredGraph, bool]:
    """Build the graph a layer at a time, and say whether it is complete."""
    converters, rules = len(problem.converters), _graph_rules(problem, lanes, max_open_cycles)
    max_layer_nodes = min(max_layer_nodes, MAX_NODES // max(1, _expected_layers(problem, lanes)))
    ranks, washouts, production = [each.rank for each in problem.converters], 0, 0
    keys = np.array([[*lanes.starts, *ranks, washouts, production]])
    used, is_complete = np.zeros((1, RESOURCES)), not max_open_cycles
    all_keys, all_edges, first_node = [], [], [0]
    while len(keys):
        budget.tick()
        all_keys.append(keys)
        this_layer, following_layer = first_node[-1], first_node[-1] + len(keys)
        first_node.append(following_layer)
        keys, used, edges = next_layer(rules, keys, used)
        if len(keys) > max_layer_nodes:
            kept, is_complete = _most_even(lanes, keys[:, :converters], max_layer_nodes), False
            keys, used, edges = keys[kept], used[kept], edges[np.isin(edges[:, TARGET], kept)]
            edges[:, TARGET] = np.searchsorted(kept, edges[:, TARGET])
        edges[:, SOURCE] += this_layer
        edges[:, TARGET] += following_layer
        all_edges.append(edges)
    keys, edges = np.concatenate(all_keys), np.concatenate(all_edges)
    source, move, target = edges[np.argsort(edges[:, TARGET], kind="stable")].T.copy()
    graph = LayeredGraph(
        points=keys[:, :converters].copy(),
        washouts=keys[:, WASHOUTS].copy(),
        production=_production(problem, keys[:, PRODUCTION]),
        first_node=np.array(first_node),
        first_edge=np.searchsorted(target, np.arange(len(keys) + 1)),
        edge_source=source,
        edge_move=move,
    )
    return graph, is_complete


def _production(problem: Problem, units: Ints) -> Floats:
    """Turn each node's sum of weights into production as a plan reports it."""
    weights, (distinct, index) = problem.weights, np.unique(units, return_inverse=True)
    return np.array([weights.rounded(each * weights.unit) for each in distinct.tolist()])[index]


def _graph_rules(problem: Problem, lanes: Lanes, max_open_cycles: int | None) -> GraphRules:
    available = [problem.most_taps, problem.most_ladles, problem.most_blown_minutes]
    return GraphRules(
        lanes.moves,
        lanes.points,
        lanes.exits,
        in_rotation=np.array([converter.in_rotation for converter in problem.converters]),
        available=np.array(available, float),
        washouts=len(problem.washouts_at),
        max_open_cycles=max_open_cycles or len(problem.converters),
        transfer_max_minutes=float(problem.plant.cranes.transfer_max_minutes),
    )


def _expected_layers(problem: Problem, lanes: Lanes) -> int:
    """Estimate the number of layers, as the moves of one path through each lane."""
    if not problem.stages:
        return 0
    return len(lanes.moves) // max(len(stage.washouts) for stage in problem.stages)


def _most_even(lanes: Lanes, points: Ints, keep: int) -> Ints:
    """Choose the nodes of a layer that are early, and spread the converters evenly over a cycle."""
    left = np.sort(lanes.points["cycle_left_minutes"][points], axis=1)
    unevenness = np.square(np.diff(left, axis=1)).sum(axis=1)
    latest = lanes.points["earliest"][points].max(axis=1)
    return np.sort(np.argsort(np.sqrt(unevenness) + latest, kind="stable")[:keep])


def _distinct_objectives(graph: LayeredGraph) -> tuple[list[ObjectiveValue], Ints]:
    """List the nodes' objective values once each, worst first, and give each node's index there."""
    order = np.lexsort((graph.washouts, graph.production))
    production, washouts = graph.production[order], graph.washouts[order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (production[1:] != production[:-1]) | (washouts[1:] != washouts[:-1])
    index = np.empty_like(order)
    index[order] = np.cumsum(is_new) - 1
    return list(map(ObjectiveValue, production[is_new].tolist(), washouts[is_new].tolist())), index
