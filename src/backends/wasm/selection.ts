import type { Floats } from '../../core/matrix.js';

/** Rows and their scores, in order of row. */
export interface Scored {
  ids: Uint32Array;
  scores: Float64Array;
}

export interface Ranking {
  residuals: Floats;
  weights?: Floats;
  floor: number;
  /** Returns a row, from `first` on, before which no residual is above `bar`. */
  skip(first: number, bar: number): number;
}

/** The `size` rows with the largest weight × residual among those above the floor. Ties go to the lowest row. */
export function bestRows(ranking: Ranking, size: number): Scored {
  const { residuals, weights } = ranking;
  // A sample sets a bar that a few more than `size` rows should beat. If too few do, all are let in.
  const step = Math.floor(size / 16);
  if (step > 1 && residuals.length > 4 * size) {
    const sample = new Float64Array(Math.floor(residuals.length / step));
    for (let k = 0; k < sample.length; k++)
      sample[k] = residuals[k * step] * (weights ? weights[k * step] : 1);
    const found = bestAbove(ranking, size, Math.max(0, orderStatistic(sample, sample.length - 28)));
    if (found.ids.length === size) return found;
  }
  return bestAbove(ranking, size, 0);
}

/** Rows that beat the bar pile up, and are thinned to the best whenever the pile is full, which raises the bar. */
function bestAbove({ residuals, weights, floor, skip }: Ranking, size: number, bar: number): Scored {
  const room = 3 * size + 4;
  const ids = new Uint32Array(room);
  const scores = new Float64Array(room);
  let count = 0;
  for (let i = 0; i < residuals.length; i++) {
    // No weight is above 1, so a score is never above its residual.
    if (i % 8 === 0) i = skip(i, bar);
    if (i >= residuals.length) break;
    const score = residuals[i] * (weights ? weights[i] : 1);
    if (!(score > bar && residuals[i] > floor)) continue;
    ids[count] = i;
    scores[count++] = score;
    if (count < room) continue;
    bar = thin(ids, scores, size);
    count = size;
  }
  if (count > size) thin(ids, scores.subarray(0, count), size);
  return { ids: ids.slice(0, Math.min(count, size)), scores: scores.slice(0, Math.min(count, size)) };
}

/** Moves the best `size` to the front, keeping their order, and returns the least of their scores. */
function thin(ids: Uint32Array, scores: Float64Array, size: number): number {
  const bar = orderStatistic(scores.slice(), scores.length - size);
  let ties = size;
  for (let i = 0; i < scores.length; i++) if (scores[i] > bar) ties--;
  for (let i = 0, kept = 0; kept < size; i++) {
    if (scores[i] > bar || (scores[i] === bar && ties-- > 0)) {
      ids[kept] = ids[i];
      scores[kept++] = scores[i];
    }
  }
  return bar;
}

/** The value that sorting would put at index k, by Hoare's selection. It reorders `values`. */
function orderStatistic(values: Float64Array, k: number): number {
  for (let low = 0, high = values.length - 1; low < high;) {
    const pivot = values[k];
    let i = low;
    let j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const swapped = values[i];
      values[i++] = values[j];
      values[j--] = swapped;
    }
    if (j < k) low = i;
    if (k < i) high = j;
  }
  return values[k];
}
