/**
 * How one output learns from others at the same point. One that is missing where others are known gets a second GP, which
 * takes them as inputs. Any other moves with their errors, as far as left-out errors were correlated.
 */
import {
  columnRange,
  paste,
  range,
  row,
  rowsOf,
  take,
  takeRows,
  zeros,
  type Matrix,
} from '../../core/matrix.js';
import { valuesAt } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { Random } from '../../linalg/random.js';
import { cholesky, solveLower } from '../../linalg/triangular.js';
import { dot } from '../../linalg/vector.js';
import { evenly } from '../../neighbours/layout.js';
import { invalidModel } from '../file/container.js';
import { gradientsAt, predictAt, type Latent } from '../latent.js';
import { isBetter, meanSquare } from '../methods/contest.js';
import type { Prediction } from '../methods/method.js';
import { typicalNoise } from '../predict.js';
import type { OutputsState } from '../state.js';

/** Fewer rows than this cannot show that one output tells of another. */
const FEWEST_SHARED = 20;
/** A second GP is worth a trial if its lenders have this share more rows, and worth keeping if it leaves this share of the error. */
const [MORE_ROWS, GAIN] = [0.1, 0.9];
const JUDGES = 512;
/** A correlation counts from this many standard errors. An error counts for no more than so many deviations. */
const [SIGNIFICANT, WILDEST] = [3.5, 4];

export function knownRows(y: Float64Array): Uint32Array {
  return range(y.length).filter((i) => !Number.isNaN(y[i]));
}

/** The outputs that are known on enough of the j-th's rows, if some of them are known on enough others too. */
export function lendersFor(outputs: Float64Array[], j: number): number[] {
  const own = knownRows(outputs[j]);
  const counts = outputs.map((y) => [knownRows(take(y, own)).length, knownRows(y).length]);
  const lenders = Array.from(outputs.keys()).filter(
    (l) => l !== j && counts[l][0] >= Math.max(FEWEST_SHARED, own.length / 10),
  );
  return lenders.some((l) => counts[l][1] - counts[l][0] >= MORE_ROWS * own.length) ? lenders : [];
}

/** The points with more columns. */
function beside(x: Matrix, more: Float64Array[]): Matrix {
  const [rows, columns] = x.shape;
  const result = zeros(rows, columns + more.length);
  paste(x, result, 0, 0);
  more.forEach((data, k) => paste({ data, shape: [rows, 1] }, result, 0, columns + k));
  return result;
}

/** Some rows' points, and then their lenders' values. Where one is missing, its own prediction stands in. */
export async function withLenders(
  x: Matrix,
  { outputs, parts }: { outputs: Float64Array[]; parts: Latent[] },
  { rows, lenders }: { rows: Uint32Array; lenders: number[] },
  task: Task,
): Promise<Matrix> {
  const [points, columns] = [takeRows(x, rows), lenders.map((l) => take(outputs[l], rows))];
  for (const [k, values] of columns.entries()) {
    const missing = range(rows.length).filter((i) => Number.isNaN(values[i]));
    const { mean } = await predictAt(parts[lenders[k]], takeRows(points, missing), false, task.silent());
    missing.forEach((i, at) => (values[i] = mean[at]));
  }
  return beside(points, columns);
}

/** Of some of a GP's rows, by their places among its own. */
async function leftOut(
  { posterior, mean: level }: Latent,
  places: Uint32Array,
  task: Task,
): Promise<Required<Prediction>> {
  const { mean, variance } = await posterior.leaveOneOut(places, task.silent());
  return { mean: mean.map((value) => value + level), variance };
}

/** Whether a second GP predicts an output's left-out values y clearly better than its first. */
export async function helps(second: Latent, first: Latent, y: Float64Array, task: Task): Promise<boolean> {
  const judges = evenly(y.length, 4 * JUDGES);
  const [a, b] = [await leftOut(second, judges, task), await leftOut(first, judges, task)];
  const judged = { y: take(y, judges), noise: valuesAt(first.posterior.noise, judges) };
  return isBetter(a, b, judged, 'doubted') && meanSquare(a.mean, judged) < GAIN * meanSquare(b.mean, judged);
}

/** A positive definite matrix, in which an output that is clearly correlated with no other is correlated with none. */
export async function errorCorrelations(
  parts: Latent[],
  outputs: Float64Array[],
  task: Task,
): Promise<number[][]> {
  const shared = range(outputs[0].length).filter(
    (i) => outputs.filter((y) => !Number.isNaN(y[i])).length > 1,
  );
  const judges = Array.from(new Random(0).sample(shared.length, JUDGES), (k) => shared[k]);
  const errors: Float64Array[] = [];
  for (const [j, y] of outputs.entries()) {
    const places = new Uint32Array(y.length);
    knownRows(y).forEach((i, place) => (places[i] = place));
    const own = knownRows(take(y, judges));
    const { mean, variance } = await leftOut(
      parts[j],
      own.map((k) => places[judges[k]]),
      task,
    );
    errors[j] = new Float64Array(judges.length).fill(NaN);
    own.forEach((k, at) => (errors[j][k] = tamed((y[judges[k]] - mean[at]) / Math.sqrt(variance[at]))));
  }
  const pairs = errors.map((u) =>
    errors.map((v) => {
      const both = knownRows(u.map((value, k) => value + v[k]));
      const [a, b, n] = [take(u, both), take(v, both), both.length];
      const value = n < FEWEST_SHARED ? 0 : dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)) || 0;
      return {
        value: value * (1 - ((1 - value ** 2) * outputs.length) / (n + outputs.length)),
        isClear: Math.abs(value) * Math.sqrt(n) > SIGNIFICANT,
      };
    }),
  );
  const takesPart = pairs.map((own, j) => own.some(({ isClear }, l) => isClear && l !== j));
  for (let loss = 1e-4; ; loss *= 2) {
    const entry = (j: number, l: number): number =>
      takesPart[j] && takesPart[l] ? Math.max(1 - loss, 0) * pairs[j][l].value : 0;
    const matrix = (diagonal: number): number[][] =>
      pairs.map((own, j) => own.map((_, l) => (j === l ? diagonal : entry(j, l))));
    if (await factorOf(matrix(1 - Math.min(loss, 1) / 2), Array.from(outputs.keys()))) return matrix(1);
  }
}

function tamed(deviations: number): number {
  return Math.min(Math.max(deviations, -WILDEST), WILDEST);
}

/** The Cholesky factor of the correlations among some outputs, if they have one. */
async function factorOf(correlations: number[][], among: number[]): Promise<Matrix | undefined> {
  const factor = zeros(among.length, among.length);
  among.forEach((j, k) => row(factor, k).set(take(correlations[j], among)));
  return (await cholesky(factor)) ? factor : undefined;
}

/** An output's prediction, and the noise of a reading of it at each point. */
export type Estimate = Required<Prediction> & { noise: Float64Array };

/** Every output's estimate, given the values that are `observed` at the points. */
export async function estimates(
  state: OutputsState,
  x: Matrix,
  observed: Float64Array[],
  task: Task,
): Promise<Estimate[]> {
  const estimateBy = async (part: Latent, points: Matrix): Promise<Estimate> => ({
    ...(await predictAt(part, points, true, task)),
    noise: new Float64Array(x.shape[0]).fill(typicalNoise(part)),
  });
  const alone: Estimate[] = [];
  for (const j of state.lenders.keys()) alone.push(await estimateBy(state.parts[j], x));
  const results = await withCorrelatedErrors(alone, observed, state.correlations, task);

  for (const { output, lenders, at } of borrowers(state)) {
    const filled = lenders.map((l) =>
      observed[l].map((value, i) => (Number.isNaN(value) ? alone[l].mean[i] : value)),
    );
    const points = beside(x, filled);
    const [second, first] = [await estimateBy(state.parts[at], points), results[output]];
    // A lender that is only predicted brings its own doubt, through the mean's slope.
    const unsure = range(x.shape[0]).filter((i) => lenders.some((l) => Number.isNaN(observed[l][i])));
    const { mean } = await gradientsAt(state.parts[at], takeRows(points, unsure), false, task);
    const isWorse = new Uint8Array(x.shape[0]);
    rowsOf(columnRange(mean, x.shape[1], Infinity)).forEach((slopes, k) => {
      const i = unsure[k];
      for (const [place, l] of lenders.entries())
        if (Number.isNaN(observed[l][i])) second.variance[i] += slopes[place] ** 2 * spreadOf(alone[l], i);
      isWorse[i] = Number(spreadOf(second, i) > GAIN * spreadOf(first, i));
    });
    for (const key of ['mean', 'variance', 'noise'] as const)
      first[key] = first[key].map((value, i) => (isWorse[i] ? value : second[key][i]));
  }

  results.forEach(({ mean, variance, noise }, j) => {
    for (const i of knownRows(observed[j])) {
      const gain = variance[i] / (variance[i] + noise[i]);
      [mean[i], variance[i]] = [mean[i] + gain * (observed[j][i] - mean[i]), gain * noise[i]];
    }
  });
  return results;
}

/** The outputs that have a second GP, and its place among the parts. */
export function borrowers({
  lenders,
}: Pick<OutputsState, 'lenders'>): { output: number; lenders: number[]; at: number }[] {
  const outputs = Array.from(lenders.keys()).filter((j) => lenders[j].length > 0);
  return outputs.map((output, k) => ({ output, lenders: lenders[output], at: lenders.length + k }));
}

function spreadOf({ variance, noise }: Estimate, i: number): number {
  return variance[i] + noise[i];
}

/** Conditions the missing outputs on the errors of the known ones, each in its own standard deviations. */
async function withCorrelatedErrors(
  alone: Estimate[],
  observed: Float64Array[],
  correlations: number[][],
  task: Task,
): Promise<Estimate[]> {
  const [results, all] = [structuredClone(alone), Array.from(alone.keys())];
  let pattern = '';
  let factor: Matrix | undefined;
  for (let i = 0; i < observed[0].length; i++) {
    const known = all.filter((j) => !Number.isNaN(observed[j][i]));
    if (known.length === 0) continue;
    if (known.join() !== pattern) [pattern, factor] = [known.join(), await factorOf(correlations, known)];
    if (!factor) throw invalidModel("its outputs' correlations are inconsistent");
    const errors = Float64Array.from(
      known,
      (j) => (observed[j][i] - alone[j].mean[i]) / Math.sqrt(spreadOf(alone[j], i)),
    );
    solveLower(factor, errors);
    for (const j of all.filter((own) => !known.includes(own))) {
      const [loadings, { mean, variance, noise }] = [
        solveLower(factor, take(correlations[j], known)),
        results[j],
      ];
      const rest = Math.max(1 - dot(loadings, loadings), 1e-6);
      mean[i] += Math.sqrt(spreadOf(alone[j], i)) * dot(loadings, errors);
      [variance[i], noise[i]] = [rest * variance[i], rest * noise[i]];
    }
    if (i % 1024 === 1023) await task.checkpoint();
  }
  return results;
}
