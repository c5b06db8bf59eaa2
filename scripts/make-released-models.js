// Saves small models with a released build, and records in expected.json what that build says of them.
// Usage: node scripts/make-released-models.js PACKAGE FOLDER, where PACKAGE holds the release's dist/.
// Run it once for a release, into a new folder under test/fixtures/models/. Those files are never made again.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const [root, folder] = process.argv.slice(2);
if (!folder) {
  console.error('Usage: node scripts/make-released-models.js PACKAGE FOLDER');
  process.exit(1);
}
const pivchol = await import(pathToFileURL(resolve(root, 'dist/index.js')).href);
const {
  fitGP,
  laplacian,
  linear,
  loadGP,
  matern,
  periodic,
  polynomial,
  product,
  rationalQuadratic,
  rbf,
  sum,
} = pivchol;

const range = (length, at) => Array.from({ length }, (_, i) => at(i));
// The columns differ in centre and scale, so that a reader that mixes them up is caught.
const points = (count, first = 0) =>
  range(count, (i) => [10 + 3 * Math.sin(1.1 * (first + i)), Math.cos(1.7 * (first + i))]);
const observe = (x) => x.map(([u, v], i) => 20 + 2 * Math.sin(u) + v * (u - 9) + 0.6 * Math.sin(i * i));
const noiseByRow = (count) => range(count, (i) => 0.125 * (1 + (i % 4)));
const rowsOf = ({ data, shape: [rows, columns] }) =>
  range(rows, (i) => [...data.subarray(i * columns, (i + 1) * columns)]);

const x = points(48);
const y = observe(x);
const more = points(12, 300);
const names = { inputs: ['Länge, m', 'tilt'], target: 'height' };
const lengthscale = [1.5, 0.8];
const seasonal = sum(
  product(
    periodic({ period: 6.25, lengthscale: 0.9, dims: [0] }),
    rbf({ lengthscale: [8, 0.7], variance: 2 }),
  ),
  linear({ dims: [1], variance: 0.5, offset: 0.25 }),
);
const rough = sum(
  laplacian({ lengthscale, variance: 1.5 }),
  polynomial({ dims: [1], degree: 3, offset: 1, variance: 0.25 }),
);

/** The options of each fit, and those of an update to follow it. */
const MODELS = {
  'low-rank-f32': [
    { method: 'lowRank', precision: 'f32', kernel: matern({ lengthscale, variance: 3 }), noise: 0.2, names },
  ],
  'low-rank-f64-composite': [
    { method: 'lowRank', precision: 'f64', kernel: seasonal, noise: noiseByRow(48), mean: 19 },
  ],
  'low-rank-f32-limited': [
    { method: 'lowRank', precision: 'f32', kernel: rbf({ lengthscale, variance: 3 }), noise: 0.2, rank: 9 },
  ],
  'low-rank-f64-updated': [
    { method: 'lowRank', precision: 'f64', kernel: rough, noise: noiseByRow(48), rank: 30, names },
    { noise: noiseByRow(12) },
  ],
  'exact-f32-composite': [
    { method: 'exact', precision: 'f32', kernel: seasonal, noise: noiseByRow(48), names },
  ],
  'exact-f64-limited': [
    {
      method: 'exact',
      precision: 'f64',
      kernel: rationalQuadratic({ alpha: 2, lengthscale, variance: 3 }),
      noise: 0.2,
      rank: 12,
    },
  ],
  'exact-f32-updated': [
    {
      method: 'exact',
      precision: 'f32',
      kernel: matern({ nu: 2.5, lengthscale: 1.2, variance: 3 }),
      noise: 0.2,
      mean: 21,
    },
    {},
  ],
};

/** Those that need version 2 of the format. */
const FROM_VERSION_2 = {
  'neighbours-global': [
    { neighbours: 6, rank: 8, precision: 'f64', kernel: seasonal, noise: 0.2, seed: 5, names },
  ],
  'neighbours-by-row': [
    { neighbours: 6, precision: 'f32', kernel: rough, noise: noiseByRow(48) },
    { noise: noiseByRow(12) },
  ],
  'neighbours-fitted': [{ method: 'neighbours', precision: 'f32' }],
  'auto-fitted': [{}, {}],
};
const version = Buffer.from(await (await fitGP([0], [0])).save()).readUInt32LE(8);
if (version >= 2) Object.assign(MODELS, FROM_VERSION_2);

async function describe(file, precision) {
  const gp = await loadGP(readFileSync(join(folder, file)), { backend: 'wasm', precision });
  const inducingPoints = rowsOf(gp.inducingPoints);
  // An inducing point, points among the data, one at its edge and one far off.
  const queries = [inducingPoints[1], ...points(6, 100), [13.5, 1.2], [40, -3]];
  const { mean, variance } = await gp.predict(queries);
  return {
    file,
    precision,
    kernel: gp.kernel,
    noise: typeof gp.noise === 'number' ? gp.noise : [...gp.noise],
    mean: gp.mean,
    method: gp.method,
    rank: gp.rank,
    inducingPoints,
    names: gp.names,
    logLikelihood: gp.logLikelihood,
    queries,
    predictions: { mean: [...mean], variance: [...variance] },
  };
}

mkdirSync(folder, { recursive: true });
const expected = [];
for (const [name, [options, update]] of Object.entries(MODELS)) {
  const gp = await fitGP(x, y, { backend: 'wasm', ...options });
  if (update) await gp.update(more, observe(more), update);
  // A model of neighbours keeps a small update apart from the rest.
  if (gp.method === 'neighbours') await gp.update(points(3, 400), observe(points(3, 400)), { noise: 0.2 });
  writeFileSync(join(folder, `${name}.pivchol`), await gp.save(), { flag: 'wx' });
  expected.push(await describe(`${name}.pivchol`, options.precision));
}

const file = 'command-line.pivchol';
const input = ['length,tilt,height', ...x.map((point, i) => [...point, y[i]].join())].join('\n');
const flags = ['--target', 'height', '--backend', 'wasm', '--precision', 'f32', '--out', join(folder, file)];
execFileSync(process.execPath, [resolve(root, 'dist/cli.js'), 'fit', '-', ...flags], { input });
expected.push(await describe(file, 'f32'));

writeFileSync(
  join(folder, 'expected.json'),
  `[\n${expected.map((model) => JSON.stringify(model)).join(',\n')}\n]\n`,
);
