import {
  customKernel,
  fitGP,
  fitHyperparameters,
  linear,
  matern,
  periodic,
  polynomial,
  product,
  rationalQuadratic,
  rbf,
  sum,
} from 'pivchol';
import { expect, test } from 'vitest';
import { Budget } from '../../src/backends/budget.ts';
import { ReferenceBackend } from '../../src/backends/reference/backend.ts';
import { WasmBackend } from '../../src/backends/wasm/backend.ts';
import { exampleKernels, randomPoints } from '../../src/check/index.ts';
import { Task } from '../../src/core/task.ts';
import { DenseLikelihood } from '../../src/gp/training/likelihood.ts';
import { pack, parametersOf, unpack } from '../../src/gp/training/parameters.ts';
import { minimize } from '../../src/linalg/lbfgs.ts';
import { Random } from '../../src/linalg/random.ts';
import { near, rejects } from '../support/assert.ts';
import { denseGP, linspace, rowsOf, sequence } from '../support/dense.ts';

// More rows than two blocks of the dense algebra, with two that coincide, where Matérn's derivative is a limit.
const n = 70;
const x = { data: Float64Array.from(randomPoints('normal', n, 5).data).copyWithin(5, 0, 5), shape: [n, 5] };
const y = Float64Array.from(rowsOf(x), ([a, b]) => Math.sin(a) + b);
const backends = [new ReferenceBackend(new Budget()), await WasmBackend.create(new Budget())];

test.each([
  ...Object.values(exampleKernels(5)),
  rationalQuadratic({ alpha: 0.7, lengthscale: 2 }),
  periodic({ period: [2, 3], lengthscale: 1.5, dims: [3, 1] }),
  sum(
    product(periodic({ period: 2, dims: [0] }), rbf(), linear({ offset: 1 })),
    polynomial({ degree: 3, offset: 2, variance: 0.01 }),
  ),
  product(customKernel({ js: (a, b) => Math.cos(a[0] - b[0]), variance: 2 }), matern()),
])('the likelihood equals a dense one, and its gradient finite differences: $type', async (kernel) => {
  const parameters = parametersOf(kernel, true);
  const start = pack(parameters, kernel, 0.2);
  const exact = (point) => {
    const trial = unpack(parameters, kernel, point);
    return -denseGP(x, [...y], trial.kernel, trial.noise, rowsOf(x).slice(0, 1), 0).logLikelihood;
  };
  const moved = (k, step) => exact(start.map((value, i) => (i === k ? value + step : value)));
  const differences = parameters.map((_, k) => (moved(k, 1e-5) - moved(k, -1e-5)) / 2e-5);
  for (const backend of backends) {
    const likelihood = new DenseLikelihood(x, y, parameters, await backend.arena());
    const { value, gradient } = await Task.run({}, (task) => likelihood.evaluate(kernel, 0.2, task));
    near(value, exact(start), 1e-9);
    near(gradient, differences, 1e-5);
  }
});

test("L-BFGS crosses Rosenbrock's valley", async () => {
  const evaluate = async ([a, b]) => ({
    value: (1 - a) ** 2 + 100 * (b - a * a) ** 2,
    gradient: Float64Array.of(2 * (a - 1) - 400 * a * (b - a * a), 200 * (b - a * a)),
  });
  near(
    (await minimize(evaluate, Float64Array.of(-1.2, 1), { evaluations: 150, tolerance: 1e-14 })).x,
    [1, 1],
    1e-5,
  );
});

test('a sum with a periodic term finds its period and forecasts', async () => {
  const random = new Random(1);
  const truth = (t) => 300 + 1.5 * (t - 2000) + 3 * Math.sin((2 * Math.PI * t) / 1.01);
  const times = linspace(2000, 2010, 400);
  const gp = await fitGP(
    times,
    times.map((t) => truth(t) + 0.2 * random.normal()),
    { kernel: sum(rbf(), periodic({ period: 1 })) },
  );
  near([gp.kernel.kernels[1].period, Math.sqrt(gp.noise)], [1.01, 0.2], 0.02);
  const future = linspace(2010, 2012, 20);
  near((await gp.predict(future)).mean, future.map(truth), 0.5);
});

test('a given noise is held, unless it is offered as a start', async () => {
  const values = sequence(n, (i) => y[i] + Math.sin(i * i) / 3);
  expect((await fitGP(x, values, { noise: 0.7 })).noise).toBe(0.7);
  expect((await fitGP(x, values, { noise: 0.7, optimize: true })).noise).toBeLessThan(0.2);
});

test("optimize: 'kernel' fits a given kernel and holds a given noise", async () => {
  const options = { kernel: rbf({ lengthscale: 100 }), noise: 0.01 };
  const gp = await fitGP(x, y, { ...options, optimize: 'kernel' });
  expect(gp.noise).toBe(0.01);
  expect(gp.logLikelihood.lower).toBeGreaterThan((await fitGP(x, y, options)).logLikelihood.upper + 100);
  await rejects(fitGP(x, y, { optimize: 'kernel' }), 'invalid-input', /no noise is given/);
});

test('fitHyperparameters gives what fitGP fits, and never just what it was given', async () => {
  const { kernel, noise, mean } = await fitGP(x, y);
  expect(await fitHyperparameters(x, y)).toEqual({ kernel, noise, mean });
  const held = await fitHyperparameters(x, y, { kernel: rbf({ lengthscale: 100 }), noise: 0.01 });
  expect(held.noise).toBe(0.01);
  expect(held.kernel.lengthscale).toBeLessThan(50);
});
