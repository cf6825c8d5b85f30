"""Every number that only steers the quantile method. A poor one costs time, and never a right answer.

Work is counted, never timed, in units of about a second on one core. Effort doubles with each *level*.
"""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Parameters:
    # Smoothing. Its level is a share of the period's prices; the next four are multiples of that.
    copy_smoothing: float = 5.0  # growth is a small part of demand, so its duals can be coarser
    size_smoothing: float = 0.25
    piece_smoothing: float = 0.3
    site_smoothing: float = 0.3  # softer leaves sites fractional, and harder slows the ascent
    pipe_smoothing: float = 0.4  # a pipeline's costs are small beside the price of what it carries
    thin_slice: float = 0.2  # thinner ones weigh little and have far to go, so they are smoother
    small_plant: float = 0.4  # of an even share of demand: the least size that curvatures assume
    far_pull: float = 0.02  # of a customer's growth: its weakest triggers share one dual

    # Dual ascent, in stages of falling smoothing.
    memory: int = 5  # pairs of L-BFGS
    longest_step: float = 4.0  # in smoothings, as is the next
    arc_reach: float = 4.0  # arcs that are further from paying are left out of a stage
    stage_steps: int = 9
    cooling: float = 0.45  # of the smoothing, from stage to stage
    cold_smoothing: float = 0.06
    coarseness: float = 4.0  # a new policy is first tried as if the gap were so many times wider
    hopeful: float = 0.4  # of the gap: a policy that then falls short by more is not tried finely
    dive_coarseness: float = 10.0  # likewise, for the ascents of a dive
    finer: float = 0.6  # the root's ascent goes on once the gap has shrunk to this share
    root_smoothing: float = 0.01
    node_smoothing: float = 0.003
    accuracy: float = 0.1  # of the gap, over all that is sold: the last smoothing
    finest_smoothing: float = 4e-6  # single precision holds no less
    settled: float = 0.007  # of the gap: a stage that gains more is repeated
    repeats: int = 2  # at most, at the first level
    near_travel: float = 0.8  # in smoothings: a stage in which the duals travel further is always repeated
    far_travel: float = 4.0  # beyond this the smoothing rises again
    hottest_smoothing: float = 0.06
    far_smoothing: float = 1.0  # for a certificate, the root gets one more ascent from this,
    far_gap: float = 0.05  # if it leaves a wider gap than this
    most_stages: int = 40  # at the first level

    # Branching.
    fractional: float = 0.04  # a state that is taken or left less often counts as whole
    pull_weight: float = 5.0  # of the demand that a site pulls, beside what it sells
    period_trees: bool = True
    least_share: float = 0.1  # of the work on trees, for the kind that seems slower
    renewal: float = 0.5  # of what branching has gained: a policy that gains more at the root restarts it
    warm_start_bytes: float = 2e8  # nodes beyond these start from the root's duals

    # Plans.
    good_start: float = 0.02  # a first plan within this gap is sized in place of a dive
    dive_share: float = 0.3  # of the fractional sites, settled in one go
    dive_least: float = 0.02  # of all sites, likewise, or the last few would take most of a large dive
    dive_noise: float = 0.15  # on how often a site is taken, in the dives that look for other plans
    rivals: int = 4  # the nearest sites are not settled together, since either may take the other's place
    local_search: bool = True
    doubtful_move: float = 0.05  # of the gap: a move that screening finds dearer is not tried
    worth_sizing: float = 0.15  # of the gap, that moves must promise before their plan is sized
    plan_share: float = 0.4  # of a round's work, while plans improve
    least_plan_share: float = 0.08
    network_work: float = 0.5  # at least, for a spell of local search on a network and the sizing after it

    # Sizing by descent. A rate is the share by which a site's size changes in a step.
    descent_steps: int = 40
    first_rate: float = 0.2
    last_rate: float = 0.003
    chance_rate: float = 0.5  # in log-odds, at a rate of 1%; chances must move faster than sizes
    chance_power: float = 0.7  # how that follows the rate
    chance_most: float = 2.0  # their jitter blurs the policy
    leak: float = 0.7  # pulls chances off the band's edges, which errs on the side of enough capacity
    forget_rises: float = 0.02  # slow, so that their errors cancel in the mean
    forget_rents: float = 0.2
    least_stiffness: float = 0.03  # without it a site at rest would leap at the first change
    small_size: float = 0.05  # of an even share of demand, so that an empty site can grow
    sliver: float = 0.5  # an addition that is at a limit in more of the steps leaves it only by jitter
    negligible: float = 0.005  # of that small size: a plant that nobody would build
    slack: float = 4.0  # an exact value gains about so many times the slack that the passes show
    worth_valuing: float = 0.08  # of the gap, that it must promise
    polish_work: float = 0.05  # for an LP that finishes a promising plan, at the first level; 0 for none
    nearest_sites: int = 7  # that may serve a customer in that LP
    shared_pass: float = 0.004  # passes that take less do not repay their journeys to the workers

    # Policies.
    candidate_breaks: int = 40
    neighbourhood: float = 0.15  # of the greatest gain: a policy should also suit plans this far away
    inherited_breaks: int = 3
    blend: float = 0.3  # the share of another policy, in a blend with the best
    far_extent: float = 0.2  # a root that strays so far from the plan of its policy starts a bisection
    narrow_extent: float = 0.1  # which ends at this
    far_break: float = 0.05  # an earlier break is kept if no new one is within twice this share of it

    # The search.
    root_levels: tuple[int, int] = (3, 4)  # the root is refined at least and at most this far
    slow: float = 0.8  # a level that leaves this much of the gap has done little
    top_level: int = 7
    few_choices: int = 8  # for a certificate, a stuck node with no more is split down to single schedules
    round_share: float = 0.1  # of the work so far, for the next round
    round_work: tuple[float, float] = (0.06, 1.5)  # its least and most
    task_work: float = 0.04  # less does not repay a journey
    most_tasks: int = 24  # in a round, unless there are more workers

    # Branch and cut.
    quick_by_lp: float = 0.035  # a problem that it should solve with less work goes straight to it
    futile: int = 3  # new policies for one node, after which it takes over
    lp_patience: float = 100.0  # while they still branch, prices get this many times its work
    lp_margin: float = 0.2  # of the gap, so that a fine target does not slow the early work
    lp_round: float = 0.5  # work between two reports

    def for_networks(self) -> Parameters:
        """Pipelines make the ascent stiffer, and its smoothing costs more."""
        return replace(
            self,
            stage_steps=16,
            size_smoothing=0.7,
            cold_smoothing=0.03,
            root_smoothing=0.005,
            node_smoothing=0.002,
            hottest_smoothing=0.005,
            near_travel=1.0,
            far_travel=1e9,
            repeats=3,
            most_stages=20,
            root_levels=(2, 3),
            slow=0.85,
            far_extent=1e9,
        )


DEFAULT = Parameters()

# How to switch off each part that the search could do without. A benchmark shows what each is worth.
PARTS: dict[str, dict[str, object]] = {
    "a tree for each period": {"period_trees": False},
    "bisection between policies": {"far_extent": 1e9},
    "blends of policies": {"blend": 0.0},
    "local search": {"local_search": False},
    "dives from other seeds": {"dive_noise": 0.0},
    "sizing by LP": {"polish_work": 0.0},
    "exact values of plans": {"worth_valuing": 1e9},
    "new policies once branching has begun": {"renewal": 1e9},
    "breaks from earlier policies": {"inherited_breaks": 0},
    "more smoothing for duals that are far off": {"far_travel": 1e9, "near_travel": 1e9},
    "one dual for far triggers": {"far_pull": 0.0},
}
