/** Several starts climb on small samples of the likelihood's terms, and the best goes on to a large one. */
import type { Task } from '../../core/task.js';
import { Random } from '../../linalg/random.js';
import { dot } from '../../linalg/vector.js';
import type { Contender, Standing } from './objective.js';
import { climb, times } from './scoring.js';

interface Round {
  /** The most contenders, the terms that they climb on, the sites in a term, and the most steps. */
  entries: number;
  terms: number;
  size: number;
  steps: number;
}

/** Up to this many sites a fit is quick anyway, and its optima differ most, so every start has time to settle. */
const FEW_SITES = 2048;
const THOROUGH: Round[] = [
  { entries: Infinity, terms: 1024, size: 32, steps: 12 },
  { entries: Infinity, terms: 1024, size: 32, steps: 16 },
  { entries: 1, terms: 4096, size: 32, steps: 12 },
];
const QUICK: Round[] = [
  { entries: Infinity, terms: 1024, size: 16, steps: 8 },
  { entries: 3, terms: 1024, size: 32, steps: 8 },
  { entries: 1, terms: 4096, size: 32, steps: 10 },
];
/** Stand-ins move with the kernel, so each climb on them is short. */
const PRELIMINARY: Round[] = [
  { entries: Infinity, terms: 1024, size: 32, steps: 4 },
  { entries: 2, terms: 2048, size: 32, steps: 3 },
  { entries: 1, terms: 4096, size: 32, steps: 3 },
];

/** A climb ends once a step promises less than this for each term. */
const GAIN = 3e-4;
/** Two contenders are one if they diverge by less than this for each term. */
const SAME = 0.003;
/** This share of the terms are of early sites, whose neighbours are far off, so that a sample shows every scale. */
const EARLY = 0.25;
/** Early sites are spread evenly in their logarithm, from this one on. */
const FIRST = 16;

const MOST_RESTORED = 3;

export class Race {
  private readonly rounds: Round[];
  private readonly order: Uint32Array;

  constructor(
    private readonly sites: number,
    seed: number,
    private readonly task: Task,
    /** If the targets are stand-ins, how many GPs share the kernel. Each has its own copy of every term. */
    sharing = 0,
  ) {
    const rounds = sharing > 0 ? PRELIMINARY : sites <= FEW_SITES ? THOROUGH : QUICK;
    this.rounds = rounds.map((round) => ({
      ...round,
      terms: Math.ceil(round.terms / Math.sqrt(sharing || 1)),
    }));
    this.order = sampleOfTerms(sites, this.rounds[2].terms, new Random(seed));
  }

  /** The winner, or undefined if no start has a finite likelihood. `simpler` gives a contender's plainer form. */
  async run(
    starts: Contender[],
    simpler: (contender: Contender) => Contender | undefined,
  ): Promise<Standing | undefined> {
    const heat = await this.round(0, starts);
    let best = await this.judge(await this.round(1, heat));
    if (!best) return undefined;
    const plainer = simpler(best);
    if (plainer) {
      const [other] = await this.round(1, [plainer]);
      // Each parameter that means nothing still adds about a half to the log likelihood.
      const allowance = 2 + (best.point.length - plainer.point.length) / 2;
      if (other?.likelihood > best.likelihood - allowance) best = other;
    }
    for (let turn = 0, better; turn < MOST_RESTORED && (better = await this.restored(best)); turn++)
      best = better;
    return this.further(best);
  }

  /** The last round again, for a winner whose targets have changed. */
  async further(winner: Standing): Promise<Standing> {
    return (await this.round(2, [winner]))[0] ?? winner;
  }

  /** The most promising of the prior's restorations after a climb, if it is then clearly better. */
  private async restored(best: Standing): Promise<Standing | undefined> {
    const points = best.objective.prior.restorations(best.point);
    if (points.length === 0) return undefined;
    const { terms, size } = this.rounds[1];
    const evaluate = await best.objective.sampled(best, this.order.subarray(0, terms), size, this.task);
    let top = { point: points[0], value: -Infinity };
    for (const point of points) {
      const { value } = await evaluate(point);
      if (value > top.value) top = { point, value };
    }
    const [other] = await this.round(1, [{ ...best, point: top.point }]);
    return other?.value > best.value + 2 ? other : undefined;
  }

  /** Those that are left, from the likeliest. They climb at once, so that one's turn on a thread hides another's wait. */
  private async round(number: number, contenders: Contender[]): Promise<Standing[]> {
    const { task, rounds } = this;
    const { entries, size, steps } = rounds[number];
    const terms = this.order.subarray(0, rounds[number].terms);
    await task.progress('hyperparameters', number, rounds.length);
    const results = await Promise.all(
      contenders.slice(0, entries).map(async (contender): Promise<Standing> => {
        const { objective, point } = contender;
        const evaluate = await objective.sampled(contender, terms, size, task);
        const limits = { steps, gain: GAIN * terms.length, bounds: objective.prior.bounds };
        return { objective, ...(await climb(evaluate, point, limits)) };
      }),
    );
    return results
      .filter(({ value }) => value > -Infinity)
      .sort((a, b) => b.value - a.value)
      .filter((own, i, all) =>
        all.slice(0, i).every((other) => divergence(own, other) > SAME * terms.length),
      );
  }

  /** The likeliest is not always the best at predicting, so left-out errors have an equal say. */
  private async judge(standings: Standing[]): Promise<Standing | undefined> {
    if (standings.length < 2) return standings[0];
    const terms = Math.min(this.sites, this.rounds[1].terms);
    const merits = await Promise.all(
      standings.map(
        async (own) => own.value / terms - Math.log(await own.objective.leftOutError(own, this.task)) / 2,
      ),
    );
    return standings[merits.reduce((best, merit, i) => (merit > merits[best] ? i : best), 0)];
  }
}

/** Kullback and Leibler's, to second order, from whichever end makes it larger. */
function divergence(a: Standing, b: Standing): number {
  const step = a.point.map((value, k) => value - b.point[k]);
  return Math.max(...[a, b].map(({ information }) => dot(step, times(information, step)) / 2));
}

function sampleOfTerms(sites: number, count: number, random: Random): Uint32Array {
  const chosen = new Set<number>();
  while (chosen.size < Math.min(count, sites / 2)) {
    const [isEarly, place] = [random.uniform() < EARLY, random.uniform()];
    chosen.add(Math.floor(isEarly ? FIRST * (sites / FIRST) ** place : sites * place) % sites);
  }
  for (let site = 0; chosen.size < Math.min(count, sites); site++) chosen.add(site);
  return Uint32Array.from(chosen);
}
