/** What training maximises: a likelihood of the sites, that of the rows that share a site, and a prior. */
import { range, row, take, takeRows } from '../../core/matrix.js';
import { mapValues } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { total } from '../../linalg/vector.js';
import { evenly, neighbourhoodOf } from '../../neighbours/layout.js';
import { Vecchia, type Unknowns } from '../../neighbours/likelihood.js';
import type { Index } from '../../neighbours/search.js';
import { judgesAt, meanSquare } from '../methods/contest.js';
import { SMALL, withoutSites } from '../methods/neighbours/predictor.js';
import { DenseLikelihood } from './dense.js';
import { numbering, pack, parametersOf, unpack, type Parameter } from './parameters.js';
import { Prior } from './prior.js';
import type { Layout, Values } from './problem.js';
import type { Slope } from './scoring.js';

/** Some hyperparameters, as their logarithms, and the shares that Vecchia's likelihood last gave their kernel's terms. */
export interface Contender {
  objective: Objective;
  point: Float64Array;
  shares?: Float64Array;
}

/** `value` has the prior in it, and `likelihood` does not. */
type Evaluated = Slope & { likelihood: number };
export type Standing = Contender & Evaluated;

/** The sites whose left-out errors judge a contender. */
const JUDGES = 1024;

export class Objective {
  private readonly parameters: Parameter[];
  readonly prior: Prior;
  private readonly unknowns: Unknowns;

  /** `natural` suits the data's scale, and has the kernel's structure. */
  constructor(
    private readonly layout: Layout,
    private readonly natural: Values,
    private readonly starts: Values[],
  ) {
    const { fitNoise, leastNoise, scene, index, standsIn } = layout;
    const parameters = (this.parameters = parametersOf(natural.kernel, fitNoise, scene.encoding.ties));
    const [centre, ...points] = [natural, ...starts].map((values) => this.enter(values).point);
    this.prior = new Prior(parameters, centre, points, leastNoise, index.count, standsIn);
    const count = parameters.length;
    this.unknowns = { count, numbering: numbering(parameters), noiseAt: fitNoise ? count - 1 : -1 };
  }

  /** The same for other targets at the same sites. */
  on(layout: Layout): Objective {
    return new Objective(layout, this.natural, this.starts);
  }

  enter({ kernel, noise }: Values): Contender {
    return { objective: this, point: pack(this.parameters, kernel, noise) };
  }

  valuesAt(point: Float64Array): Values {
    const { kernel, noise = 1 } = unpack(this.parameters, this.natural.kernel, point);
    return { kernel, noise };
  }

  private indexFor({ point, shares }: Contender): Index {
    const { index, scene } = this.layout;
    return index.under(scene.geometry.metric(this.valuesAt(point).kernel, shares));
  }

  /** On some terms of Vecchia's likelihood, with the neighbours that suit a contender. */
  async sampled(
    near: Contender,
    terms: Uint32Array,
    size: number,
    task: Task,
  ): Promise<(point: Float64Array) => Promise<Evaluated & { shares: Float64Array }>> {
    const { geometry } = this.layout.scene;
    const vecchia = await Vecchia.of(
      { ...this.layout, geometry, index: this.indexFor(near) },
      terms,
      size,
      task,
    );
    return async (point) => {
      const { kernel, noise } = this.valuesAt(point);
      return this.completed(await vecchia.evaluate(kernel, noise, this.unknowns, task), point, terms);
    };
  }

  /** On the exact likelihood. Its information would cost far more than its gradient, so the given one stands in. */
  async dense({ information }: Slope, task: Task): Promise<(point: Float64Array) => Promise<Evaluated>> {
    const { x, rows, y, noise: own } = this.layout.sites;
    const arena = await this.layout.cpu.arena();
    const likelihood = new DenseLikelihood(takeRows(x, rows), y, this.parameters, arena);
    return async (point) => {
      const { kernel, noise } = this.valuesAt(point);
      const slope = await likelihood.evaluate(
        kernel,
        mapValues(own, (value) => value * noise),
        task,
      );
      const ignored = { ...information, data: information.data.slice() };
      return { ...this.completed({ ...slope, information: ignored }, point, range(y.length)), information };
    };
  }

  private completed<S extends Slope>(slope: S, point: Float64Array, terms: Uint32Array): S & Evaluated {
    const { replicates } = this.layout;
    const k = this.unknowns.noiseAt;
    if (k >= 0 && replicates.spare.length > 0) {
      const spare = total(take(replicates.spare, terms));
      const squares = total(take(replicates.squares, terms)) * Math.exp(-point[k]);
      slope.value -= (spare * point[k] + squares) / 2;
      slope.gradient[k] += (squares - spare) / 2;
      row(slope.information, k)[k] += spare / 2;
    }
    const likelihood = slope.value;
    this.prior.addTo(slope, point);
    return { ...slope, likelihood };
  }

  /** The mean squared error of a contender's predictions of some sites, each from its neighbours. */
  async leftOutError(contender: Contender, task: Task): Promise<number> {
    const { kernel, noise } = this.valuesAt(contender.point);
    const { cpu, sites: first, alike } = this.layout;
    const judges = evenly(first.rows.length, JUDGES);
    const errors = [first, ...alike].map(async (own) => {
      const sites = { ...own, noise: mapValues(own.noise, (value) => value * noise) };
      const neighbourhood = await neighbourhoodOf(cpu, kernel, sites, this.indexFor(contender));
      const { mean } = await withoutSites({ neighbourhood, size: SMALL }, judges, task.silent());
      return meanSquare(mean, judgesAt(sites, judges));
    });
    return total(await Promise.all(errors));
  }
}
