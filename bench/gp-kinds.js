// Labels, counts, several outputs and transforms, with default options. A time covers the fit and the test rows' predictions.
import { randomPoints } from '../dist/check.js';
import { fitClassifier, fitCounts, fitGP, fitOutputs } from '../dist/index.js';
import { importSource } from '../scripts/source.js';
import { firstRows, mean, readSplit, rmse, stacked } from './data.js';
import { pythonWith } from './machine.js';
import { demand, race, seconds, table, timed, times } from './report.js';

const { poisson } = await importSource('gp/likelihoods/poisson.ts');
const { rowsOf } = await importSource('core/matrix.ts');

const predicting =
  (fit, { train, test }, options) =>
  () =>
    timed(async () => {
      const model = await fit(train.x, train.y, options);
      return { model, ...(await model.predict(test.x)) };
    });

const logLoss = (chances, classes, y) =>
  -mean(y.map((label, i) => Math.log(chances[i * classes.length + classes.indexOf(label)])));

/** Ours and a peer's, and if there are two classes, `fitGP` on the same rows. */
async function classify(split, peer) {
  const [python, { train, test }] = [pythonWith('sklearn'), split];
  const isBinary = new Set(train.y).size === 2;
  const { ours, plain } = await race(
    { ours: predicting(fitClassifier, split), ...(isBinary && { plain: predicting(fitGP, split) }) },
    isBinary ? 2 : 1,
  );
  const theirs = python?.(peer, stacked(train, test), { training: train.y.length });
  const { model, probabilities } = ours.result;
  const lossOf = (chances) => logLoss(chances, model.classes, test.y).toFixed(4);
  return [
    split.name,
    lossOf(probabilities.data),
    seconds(ours.seconds),
    plain ? times(ours.seconds / plain.seconds) : '',
    ...(theirs ? [lossOf(theirs.chances), times(theirs.seconds / ours.seconds)] : ['', '']),
    `${model.method}, ${model.warps.length} warps, ${model.warnings.length} warnings`,
  ];
}

const HEADER = ['Data', 'Log-loss', 'Time', "Over fitGP's", 'Its log-loss', 'Its time over ours', 'What ran'];

export async function labels(paths) {
  const rows = [];
  for (const path of paths) rows.push(await classify(await readSplit(path), 'boosted_chances'));
  table('Classification, beside gradient boosting', HEADER, rows);
}

export async function classifier([path]) {
  const split = await readSplit(path);
  const row = await classify({ ...split, train: firstRows(split.train, 2000) }, 'classifier');
  table("2,000 rows, beside scikit-learn's GaussianProcessClassifier", HEADER, [row]);
}

export async function counts([path]) {
  const split = await readSplit(path);
  const { result, seconds: time } = await predicting(fitCounts, split)();
  const losses = split.test.y.map((count, i) => {
    const variance = Math.log1p(result.variance[i] / result.mean[i] ** 2);
    return -poisson.tilt(count, { mean: Math.log(result.mean[i]) - variance / 2, variance }, 1).logDensity;
  });
  table('Counts', ['Data', 'Log-loss', 'Time'], [[split.name, mean(losses).toFixed(3), seconds(time)]]);
}

/** The file's last `count` columns are the outputs. */
export async function outputs([path, count = 7]) {
  const { train, test } = await readSplit(path);
  const [[x, y], [queries, actual]] = [train, test].map((part) => {
    const rows = rowsOf(part.x).map((row, i) => [...row, part.y[i]]);
    return [rows.map((row) => row.slice(0, -count)), rows.map((row) => row.slice(-count))];
  });
  const [each, column] = [Array.from(y[0].keys()), (rows, j) => rows.map((row) => row[j])];
  const alone = async () => {
    const means = [];
    for (const j of each) means.push((await (await fitGP(x, column(y, j))).predict(queries)).mean);
    return means;
  };
  const together = async () => rowsOf((await (await fitOutputs(x, y)).predict(queries)).mean);
  const runs = await race({ together: () => timed(together), alone: () => timed(alone) }, 2);
  const ratios = each.map(
    (j) =>
      rmse(column(runs.together.result, j), column(actual, j)) /
      rmse(runs.alone.result[j], column(actual, j)),
  );

  const [seen, unseen] = [true, false].map(
    (wanted) => (rows) => rows.filter((_, i) => (i % 10 === 0) === wanted),
  );
  const [last, sparse] = [count - 1, y.map((row, i) => (i % 10 ? row.with(-1, NaN) : row))];
  const [model, own] = [await fitOutputs(x, sparse), await fitGP(seen(x), column(seen(y), last))];
  const errorOf = (means) => rmse(means, column(unseen(y), last)).toFixed(3);
  const given = async (observed) =>
    errorOf(column(rowsOf((await model.predict(unseen(x), { observed })).mean), last));
  table(
    'Several outputs',
    ['', 'fitOutputs', 'fitGP on each'],
    [
      ['Time', seconds(runs.together.seconds), seconds(runs.alone.seconds)],
      ["Worst RMSE over fitGP's", Math.max(...ratios).toFixed(3), ''],
      [
        'The last output, seen on one row in ten: RMSE',
        await given(),
        errorOf((await own.predict(unseen(x))).mean),
      ],
      ['The same, with the others observed', await given(unseen(sparse)), ''],
    ],
  );
}

export async function transform([path]) {
  const { train, test } = await readSplit(path);
  const rows = [];
  for (const options of [{}, { transform: 'log' }, { transform: 'log', likelihood: 'studentT' }]) {
    const { result: gp, seconds: time } = await timed(() => fitGP(train.x, train.y, options));
    const own = await gp.predict(test.x, { includeNoise: true, interval: 0.95 });
    const losses = test.y.map((y, i) => {
      if (!options.transform)
        return (Math.log(2 * Math.PI * own.variance[i]) + (y - own.mean[i]) ** 2 / own.variance[i]) / 2;
      const variance = 2 * Math.log(own.mean[i] / own.median[i]);
      return (
        Math.log(y) + (Math.log(2 * Math.PI * variance) + Math.log(y / own.median[i]) ** 2 / variance) / 2
      );
    });
    const order = Array.from(test.y.keys()).sort((a, b) => own.mean[a] - own.mean[b]);
    const fifth = Math.floor(order.length / 5);
    const covered = (some) =>
      `${(100 * mean(some.map((i) => Number(own.lower[i] <= test.y[i] && test.y[i] <= own.upper[i])))).toFixed(1)}%`;
    const density = options.likelihood ? '' : mean(losses).toFixed(2);
    const coverage = [order.slice(0, fifth), order.slice(-fifth)].map(covered);
    rows.push([
      Object.values(options).join(', '),
      rmse(own.mean, test.y).toPrecision(3),
      density,
      ...coverage,
      seconds(time),
    ]);
  }
  table(
    'A skewed target',
    ['Options', 'RMSE', 'Negative log density', 'Lowest fifth covered', 'Highest fifth', 'Fit'],
    rows,
  );
}

/** Each kind on one smooth f in 2-D. An error is of f, or of Φ(f) for labels. */
export async function kindsAtScale([size = 1e6]) {
  const [n, f] = [Number(size), ([a, b]) => Math.sin(9 * a) * Math.cos(7 * b)];
  const [x, queries] = [randomPoints('uniform', n, 2), randomPoints('uniform', 2000, 2, 3)];
  const [values, truth, normals] = [
    rowsOf(x).map(f),
    rowsOf(queries).map(f),
    randomPoints('normal', n, 1, 2).data,
  ];
  const { probit } = await importSource('gp/likelihoods/probit.ts');
  const { Random } = await importSource('linalg/random.ts');
  const random = new Random(1);
  const count = (rate, left = random.uniform()) =>
    left > Math.exp(-rate) ? 1 + count(rate, left * random.uniform()) : 0;
  const noisy = values.map((value, i) => value + normals[i]);
  const chances = truth.map((value) => Math.exp(probit.tilt(1, { mean: value, variance: 0 }).logDensity));
  const cases = {
    fitGP: [() => fitGP(x, noisy), (own) => rmse(own.mean, truth)],
    'studentT, with 5% outliers': [
      () =>
        fitGP(
          x,
          noisy.map((value, i) => (i % 20 ? value : value + 50)),
          { likelihood: 'studentT' },
        ),
      (own) => rmse(own.mean, truth),
    ],
    fitClassifier: [
      () =>
        fitClassifier(
          x,
          noisy.map((value) => value > 0),
        ),
      (own) =>
        rmse(
          own.probabilities.data.filter((_, k) => k % 2),
          chances,
        ),
    ],
    fitCounts: [
      () =>
        fitCounts(
          x,
          values.map((value) => count(Math.exp(value))),
        ),
      (own) => rmse(own.mean.map(Math.log), truth),
    ],
  };
  const rows = [];
  for (const [name, [fit, errorOf]] of Object.entries(cases)) {
    const { result: model, seconds: time } = await timed(fit);
    const error = errorOf(await model.predict(queries));
    demand(error < 0.2, `an RMSE of ${error}`);
    rows.push([name, model.method, seconds(time), error.toFixed(4), model.warnings.length]);
  }
  table(`${n.toLocaleString('en')} rows in 2-D`, ['Model', 'Method', 'Fit', 'RMSE', 'Warnings'], rows);
}
