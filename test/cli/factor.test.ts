import { readFileSync } from 'node:fs';
import { matern, periodic, pivotedCholesky, rbf } from 'pivchol';
import { expect, test } from 'vitest';
import { adapterEnv, withoutDriver } from '../../scripts/browser.js';
import { csv, preload, workspace } from './helpers.ts';

const x = Array.from({ length: 200 }, (_, i) => [Math.sin(i), 5 + 3 * Math.cos(1.7 * i)]);
const table = csv('a,label,b', ...x.map(([a, b], i) => [a, `row ${i}`, b]), 'NA,last,1');
const cli = workspace({ 'data.csv': table });

function standardized(points) {
  const average = (f) => points.reduce((sum, point) => sum + f(point), 0) / points.length;
  const mean = [0, 1].map((j) => average((point) => point[j]));
  const deviation = [0, 1].map((j) => Math.sqrt(average((point) => (point[j] - mean[j]) ** 2)));
  return points.map((point) => point.map((value, j) => (value - mean[j]) / deviation[j]));
}

test('by default it is an RBF of lengthscale √D on the standardised numbers, and --out is its L', async () => {
  const factor = await pivotedCholesky(standardized(x), rbf({ lengthscale: Math.SQRT2 }), {
    rank: 12,
    backend: 'reference',
  });
  expect(cli.json('factor data.csv --rank 12 --backend reference --out L.npy')).toEqual({
    rows: 200,
    columns: 2,
    rank: 12,
    pivots: Array.from(factor.pivots),
    traceError: expect.closeTo(factor.traceError, 10),
    maxResidual: expect.closeTo(factor.maxResidual, 10),
    stopReason: 'rank',
    backend: factor.backend,
  });
  const npy = readFileSync(cli.path('L.npy'));
  expect(npy.toString('latin1', 0, 128)).toContain("'shape': (200, 12)");
  const { data } = await factor.matrix();
  data.forEach((value, i) => expect(npy.readDoubleLE(128 + 8 * i)).toBeCloseTo(value, 9));
});

test.each([
  ['--kernel matern52 --lengthscale 1,3', matern({ nu: 2.5, lengthscale: [1, 3] }), {}],
  ['--kernel {"type":"periodic","period":4}', periodic({ period: 4 }), {}],
  ['--lengthscale 1 --pivoting random --seed -7', rbf(), { pivoting: 'random', seed: -7 }],
  ['--lengthscale 9 --tolerance 1e-2', rbf({ lengthscale: 9 }), { tolerance: 1e-2 }],
])('%s gives the pivots that the library does', async (flags, kernel, options) => {
  const { pivots } = await pivotedCholesky(x, kernel, { rank: 10, backend: 'reference', ...options });
  const result = cli.json(`factor data.csv --no-standardize --rank 10 --backend reference ${flags}`);
  expect(result.pivots).toEqual(Array.from(pivots));
});

test('the summary goes to standard output, and the notes to standard error', () => {
  const { stdout, stderr } = cli.run('factor - --rank 5', { input: table, env: withoutDriver() });
  expect(stdout).toMatch(/^Points +200 × 2 \(a, b\)\nRank +5 /);
  expect(stderr).toMatch(/^Left out 1 text column: "label"\.\nDropped 1 of 201 rows.*\n$/);
});

test('on a terminal it shows progress, and clears it', () => {
  const options = { node: preload('process.stderr.isTTY = true'), env: { ...process.env, TERM: 'xterm' } };
  const { stderr } = cli.run('factor data.csv --rank 5', options);
  expect(stderr).toContain('% factor');
  expect(stderr.endsWith('\r\x1b[K')).toBe(true);
});

test('--backend webgpu finds an adapter when no driver is set', () => {
  const { backend } = cli.json('factor data.csv --rank 5 --backend webgpu', { env: withoutDriver() });
  expect(backend).toMatchObject({ kind: 'webgpu', precision: 'f32' });
});

test("the library's advice names flags", () => {
  // On llvmpipe, Dawn prints warnings of its own.
  const env = adapterEnv('swiftshader');
  const message = cli.refusal('factor - --backend webgpu --precision f64', { input: '1\n2\n', env });
  expect(message).toMatch(/--precision is .* use --backend wasm or auto/);
});
