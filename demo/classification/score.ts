/** How well chances foretell the held-out labels. */
import type { Classifier } from 'pivchol';
import { rowsWhere } from '../data/dataset.js';
import type { Split } from '../data/split.js';
import type { Job } from '../page/runner.js';

export interface Score {
  /** The mean of −ln(the chance given to the true class). */
  logLoss: number;
  accuracy: number;
}

export interface Scores {
  model: Score;
  /** Gives every row the classes' shares of the training rows. */
  baseline: Score;
  /** Held-out rows of a class that has no training row, which neither can score. */
  unscored: number;
}

export async function scoresOf(model: Classifier<number>, { train, test }: Split, job: Job): Promise<Scores> {
  const { classes } = model;
  const { x, y } = rowsWhere(test, (row) => classes.includes(test.y[row]));
  if (y.length === 0) throw new Error('No held-out row has a class that the fit saw. More rows are needed.');
  const { data } = (await model.predict(x, job)).probabilities;
  const shares = classes.map((code) => train.y.filter((label) => label === code).length / train.y.length);
  const score = (chancesAt: (row: number) => number[]): Score => {
    let [loss, right] = [0, 0];
    y.forEach((label, row) => {
      const [chances, truth] = [chancesAt(row), classes.indexOf(label)];
      loss -= Math.log(chances[truth]);
      if (chances.indexOf(Math.max(...chances)) === truth) right++;
    });
    return { logLoss: loss / y.length, accuracy: right / y.length };
  };
  return {
    model: score((row) => Array.from(data.subarray(row * classes.length, (row + 1) * classes.length))),
    baseline: score(() => shares),
    unscored: test.y.length - y.length,
  };
}
