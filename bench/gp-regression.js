// Errors and times on real data: the default fit beside its peers, and the exact method beside LAPACK.
import { deviation, firstRows, mean, readSplit, rmse, stacked } from './data.js';
import { builds, pythonWith } from './machine.js';
import { demand, percent, race, seconds, tableByColumn, timed, times } from './report.js';

/** An exact variance costs a solve, so one batch is timed and checked. */
const BATCH = 64;

async function fitAndPredict({ fitGP }, train, test, options) {
  const run = await timed(async () => {
    const gp = await fitGP(train.x, train.y, { backend: 'wasm', ...options });
    return { method: gp.method, ...(await gp.predict(test.x, { includeNoise: true })) };
  });
  return { ...run.result, seconds: run.seconds };
}

/** A time covers the fit, with its hyperparameters, and every test row's mean and variance. */
export async function regression(paths, options) {
  const [{ pivchol, baseline }, python, records] = [await builds(), pythonWith('sklearn'), {}];
  const torch = pythonWith('gpytorch');
  for (const path of paths) {
    const { name, train, test } = await readSplit(path);
    const peer = (which, run = python) => run?.(which, stacked(train, test), { training: train.y.length });
    const { ours, ...others } = await race(
      {
        ours: () => fitAndPredict(pivchol, train, test, options),
        Baseline: () => baseline && fitAndPredict(baseline, train, test, options),
        'Gradient boosting': () => peer('boosting'),
        '10 nearest rows': () => peer('nearest'),
      },
      2,
    );
    // It takes minutes, so it runs once.
    if (torch) others.GPyTorch = peer('torch_gp', torch);
    const squaresOf = (run) => test.y.map((y, i) => (y - run.mean[i]) ** 2 / run.variance[i]);
    const coverage = (run) => percent(mean(squaresOf(run).map((square) => square <= 1.96 ** 2)));
    const squares = squaresOf(ours);
    const logs = squares.map((square, i) => (square + Math.log(2 * Math.PI * ours.variance[i])) / 2);
    const error = (run) => rmse(run.mean, test.y).toPrecision(3);
    const record = (records[name] = {
      'Training set': train.x.shape.join(' × '),
      "y's deviation": deviation(train.y).toPrecision(4),
      Method: ours.method,
      RMSE: error(ours),
      '95% intervals cover': coverage(ours),
      'Negative log density': mean(logs).toFixed(2),
      Time: seconds(ours.seconds),
    });
    for (const [other, run] of Object.entries(others)) {
      record[`${other}: RMSE`] = error(run);
      if (other === 'GPyTorch') record[`${other}: intervals cover`] = coverage(run);
      record[`${other}: time over ours`] = times(run.seconds / ours.seconds);
    }
  }
  tableByColumn(options ? JSON.stringify(options) : 'The default fit', records);
}

async function exactRun({ fitGP }, { train, test }, options, denseGP) {
  let iterations = 0;
  const onProgress = ({ phase }) => (iterations += phase === 'solve');
  const fit = await timed(() =>
    fitGP(train.x, train.y, { ...options, method: 'exact', backend: 'wasm', onProgress }),
  );
  const { kernel, noise, mean: level } = fit.result;
  const { mean: predicted } = await fit.result.predict(test.x, { variance: false });
  const { result: own, seconds: time } = await timed(() => fit.result.predict(firstRows(test, BATCH).x));
  const dense = denseGP({ kernel, noise, level });
  const worst = (error) => (dense ? Math.max(...dense.variance.map(error)) : NaN);
  const errors = [
    worst((variance, i) => Math.abs(own.mean[i] - dense.mean[i]) / Math.sqrt(variance)),
    worst((variance, i) => Math.abs(own.variance[i] / variance - 1)),
  ];
  const record = {
    RMSE: rmse(predicted, test.y).toPrecision(3),
    Fit: seconds(fit.seconds),
    Iterations: iterations,
    [`${BATCH} variances`]: seconds(time),
    'Worst mean, in deviations': dense && errors[0].toFixed(3),
    'Worst variance': dense && percent(errors[1]),
  };
  return { given: { kernel, noise, mean: level }, record, isRight: !dense || Math.max(...errors) <= 0.1 };
}

/** Each model is checked against the dense GP with its kernel. The builds' default kernels differ, so ours runs both. */
export async function exact(paths) {
  const [{ pivchol, baseline }, python, records] = [await builds(), pythonWith('scipy'), {}];
  for (const path of paths) {
    const [split, known] = [await readSplit(path), {}];
    const { name, train, test } = split;
    const denseGP = (model) =>
      (known[JSON.stringify(model)] ??= python?.('posterior', stacked(train, firstRows(test, BATCH)), {
        training: train.y.length,
        ...model,
      }));
    const runs = { [name]: {} };
    if (baseline) {
      const { given, record } = await exactRun(baseline, split, {}, denseGP);
      [records[`${name}: baseline`], runs[`${name}: the baseline's kernel`]] = [record, given];
    }
    for (const [label, options] of Object.entries(runs).reverse()) {
      const { record, isRight } = await exactRun(pivchol, split, options, denseGP);
      demand(isRight, `the exact posterior of ${label}`);
      records[label] = record;
    }
  }
  tableByColumn("method: 'exact'", records);
}
