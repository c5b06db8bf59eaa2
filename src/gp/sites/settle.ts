/** The loop of expectation propagation: all the stand-ins move at once, until the cavities no longer do. */
import { range, type Matrix } from '../../core/matrix.js';
import { valuesAt } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { Random } from '../../linalg/random.js';
import { dot } from '../../linalg/vector.js';
import type { Likelihood, Readings } from '../likelihoods/likelihood.js';
import type { Observations } from '../methods/method.js';
import { withBestNoise } from './noise.js';
import { cavitiesOf, StandIns, type Beliefs } from './stand-ins.js';

export interface Propagation {
  likelihood: Likelihood;
  x: Matrix;
  readings: Readings;
  /** The prior mean, and a typical prior variance. */
  level: number;
  prior: number;
  /** The first cavities. */
  start: Beliefs;
  /** What to fit of a regression's noise along the way: its shape, and its scale too if it has a floor. */
  fit?: { leastScale?: number };
  /** It ends once the cavities' means move by less than so many standard deviations, in root mean square. */
  tolerance: number;
  rounds: number;
}

export interface Settled {
  readings: Readings;
  /** The last that were found for every row. The stand-ins suit them. */
  cavities: Beliefs;
  /** How far the last round moved them. */
  change: number;
}

/** Predicts the given rows' stand-ins, each from all the others. */
export type LeaveOut = (rows: Uint32Array) => Promise<Beliefs>;

const [LEAST_STEP, NOISE_ROUNDS] = [0.2, 6];
/** A method that chooses among rows never quite settles. Below this change, the loop ends once it stops gaining. */
export const HARMLESS_CHANGE = 0.5;
/** So many rows show whether the rest need another round. */
const PROBES = 512;

/** `condition` takes one round's stand-ins. */
export async function settle(
  { likelihood, x, readings, level, prior, start, fit, tolerance, rounds }: Propagation,
  condition: (data: Observations) => Promise<LeaveOut>,
  task: Task,
): Promise<Settled> {
  const [standIns, all] = [new StandIns(likelihood, x), range(x.shape[0])];
  const probes = all.length <= 2 * PROBES ? all : new Random(0).sample(all.length, PROBES);
  let [cavities, change, step] = [start, Infinity, 1];
  let before: Float64Array | undefined;
  for (let round = 0; ; round++) {
    await task.progress('sites', round, rounds);
    await standIns.move(readings, cavities, { prior, step }, task);
    const data = standIns.observations(level);
    const leaveOut = await condition(data);
    const cavitiesAt = async (rows: Uint32Array): Promise<Beliefs> =>
      cavitiesOf(await leaveOut(rows), valuesAt(data.noise, rows), level, prior);
    const [probed, earlier] = [await cavitiesAt(probes), change];
    const moves = probed.mean.map(
      (mean, k) => (mean - cavities.mean[probes[k]]) / Math.sqrt(probed.variance[k]) / step,
    );
    const widths = probed.variance.map(
      (variance, k) => Math.log(variance / cavities.variance[probes[k]]) / 2 / step,
    );
    change = Math.sqrt((dot(moves, moves) + dot(widths, widths)) / probes.length);
    const hasStalled = change < HARMLESS_CHANGE && change > 0.95 * earlier && round > 2;
    // A noise is first fitted after one round, and only the next shows what that changed.
    if (((change < tolerance || hasStalled) && !(fit && round === 0)) || round === rounds - 1)
      return { readings, cavities, change };

    cavities = probes === all ? probed : await cavitiesAt(all);
    // After a few rounds the noise is near its best, and more fits to it would only keep the cavities moving.
    if (fit && round < NOISE_ROUNDS && likelihood.serves === 'regression')
      readings = withBestNoise(likelihood, readings, cavities, fit.leastScale);
    // Aitken's rule: moves that turn back on the last ones call for a shorter step. The first were from another method's.
    const ratio = before ? Math.min(dot(moves, before) / dot(before, before), 0.5) : 0;
    step = Math.min(Math.max(step / (1 - ratio), LEAST_STEP), 1) || 1;
    if (round > 0) before = moves;
  }
}
