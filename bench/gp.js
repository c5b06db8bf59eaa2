// Gaussian processes and the solver, on real data and at scale. Each file's last column is its target.
//   npm run bench:gp -- lowRank FILE...   npm run bench:gp -- exact FILE...   npm run bench:gp -- rules FILE...
//   npm run bench:gp -- solver FILE       npm run bench:gp -- forecast FILE   npm run bench:gp -- scale
//   npm run bench:gp -- small
import { fitGP, fitHyperparameters, matern, periodic, rbf, solveKernel, sum } from '../dist/index.js';
import { mean, readColumns, readRegression, rmse } from './data.js';
import { small } from './gp-small.js';
import { inFreshProcess, machine, pythonWith } from './machine.js';
import { demand, megabytes, seconds, table, timed } from './report.js';

/** An exact variance costs a solve, so one batch is timed and checked, and LAPACK gives the rest. */
const BATCH = 64;

/** The split of the published figures: 64% to train and 20% to test. */
async function split(path) {
  const { name, count, rows } = await readRegression(path);
  const firstTest = Math.round(0.8 * count);
  return {
    name,
    train: rows(0, Math.round(0.64 * count)),
    test: (size = count) => rows(firstTest, firstTest + size),
  };
}

/** The variances at all the queries, of which the library's must match the first. */
function denseVariances({ kernel, noise }, x, queries, first) {
  const data = new Float64Array([...x.data, ...queries.data]);
  const points = { data, shape: [x.shape[0] + queries.shape[0], x.shape[1]] };
  const all = pythonWith('scipy')?.('variances', points, { training: x.shape[0], kernel, noise });
  demand(
    !all ||
      first.every((value, i) => Math.abs(value - all[i]) < 1e-3 * (all[i] + noise) + 1e-6 * kernel.variance),
    'the exact variances',
  );
  return all;
}

async function regression(method, paths) {
  const rows = [];
  for (const path of paths) {
    const { name, train, test } = await split(path);
    const fit = await timed(() => fitGP(train.x, train.y, { method }));
    const [gp, all, some] = [fit.result, test(), test(method === 'exact' ? BATCH : undefined)];
    const { mean: predicted } = await gp.predict(all.x, { variance: false });
    const { result, seconds: time } = await timed(() => gp.predict(some.x));
    const variance =
      method === 'exact' ? denseVariances(gp, train.x, all.x, result.variance) : result.variance;
    const covers = (y, i) => Math.abs(y - predicted[i]) <= 1.96 * Math.sqrt(variance[i] + gp.noise);
    rows.push([
      name,
      train.x.shape.join(' × '),
      rmse(predicted, all.y).toFixed(3),
      variance ? `${(100 * mean(all.y.map(covers))).toFixed(1)}%` : '',
      seconds(fit.seconds),
      seconds((BATCH * time) / some.y.length),
    ]);
    gp.dispose();
  }
  table(
    `method: '${method}'`,
    ['Data', 'Training set', 'RMSE', '95% intervals cover', 'Fit', `${BATCH} variances`],
    rows,
  );
}

async function rules(paths) {
  const names = ['target', 'trace', 'random', 'uniform', 'greedy'];
  const rows = [];
  for (const path of paths) {
    const { name, train, test } = await split(path);
    const { kernel, noise } = await fitHyperparameters(train.x, train.y, { method: 'lowRank' });
    const errors = [];
    for (const pivoting of names) {
      const gp = await fitGP(train.x, train.y, { kernel, noise, pivoting });
      errors.push(rmse((await gp.predict(test().x, { variance: false })).mean, test().y).toFixed(3));
    }
    rows.push([name, ...errors]);
  }
  table('Test RMSE at rank 512, by pivot rule', ['Data', ...names], rows);
}

async function solver([path]) {
  const { x, y } = (await readRegression(path)).rows(0, 12_000);
  const rows = [];
  for (const rank of [0, 512]) {
    const run = await timed(() => solveKernel(x, matern({ lengthscale: 2 }), y, { noise: 0.05, rank }));
    demand(run.result.converged, run.result.message);
    rows.push([rank, run.result.iterations, seconds(run.seconds), run.result.residual.toExponential(1)]);
  }
  table(
    `Conjugate gradients on ${x.shape.join(' × ')}`,
    ['Rank', 'Iterations', 'Time in all', 'Residual'],
    rows,
  );
}

/** The file has a decimal year and a concentration of CO₂ in each row. */
async function forecast([path]) {
  const { data } = (await readColumns(path)).points;
  const between = (start, end) =>
    [0, 1].map((c) => data.filter((_, k) => k % 2 === c && data[k - c] >= start && data[k - c] < end));
  const kernel = sum(
    rbf({ lengthscale: 50, variance: 2500 }),
    periodic({ period: 1, variance: 5 }),
    matern({ variance: 0.5 }),
  );
  const rows = [];
  for (const year of [2015, 2016]) {
    const [[years, ppm], [later, actual]] = [between(0, year), between(year, year + 2)];
    const fit = await timed(() => fitGP(years, ppm, { kernel }));
    rows.push([
      year,
      years.length,
      later.length,
      rmse((await fit.result.predict(later)).mean, actual).toFixed(2),
      seconds(fit.seconds),
    ]);
  }
  table(
    'A forecast of two years',
    ['From the start of', 'Rows fitted', 'Rows forecast', 'RMSE, ppm', 'Fit'],
    rows,
  );
}

function scale() {
  const row = (rows) => {
    const run = inFreshProcess('gp-scale.js', 'fitSurface', [rows]);
    return [
      rows.toLocaleString('en'),
      seconds(run.seconds),
      seconds((1e6 * run.seconds) / rows),
      megabytes(run.memory),
      seconds(run.predict),
    ];
  };
  const header = ['Points', 'Fit', 'For each million', 'Memory beyond the input', 'A million predictions'];
  table('Rank 256 in 2-D, with given hyperparameters', header, [1e6, 3e6, 1e7].map(row));
}

const PARTS = {
  lowRank: (paths) => regression('lowRank', paths),
  exact: (paths) => regression('exact', paths),
  rules,
  solver,
  forecast,
  scale,
  small,
};
const [part = 'scale', ...paths] = process.argv.slice(2);
if (!Object.hasOwn(PARTS, part) || (!['scale', 'small'].includes(part) && paths.length === 0))
  throw new Error(`Give one of ${Object.keys(PARTS).join(', ')}. All but scale and small take files.`);
console.log(`# ${machine}`);
await PARTS[part](paths);
