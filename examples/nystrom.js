// Nyström features: give a linear model curved boundaries. It learns the first digit of a ZIP code, which marks one of
// ten regions of the United States, from the code's place. The places are from GeoNames (CC BY 4.0), by way of
// vega-datasets.
import { readFile } from 'node:fs/promises';
import { pivotedCholesky, rbf } from 'pivchol';

const file = new URL('../data/zipcodes.csv', import.meta.resolve('vega-datasets'));
const [, ...lines] = (await readFile(file, 'utf8')).trim().split('\n');
// The file is in order of code. Steps of a large prime shuffle it.
const codes = lines.map((_, k) => {
  const [code, latitude, longitude] = lines[(k * 7919) % lines.length].split(',');
  return { region: Number(code[0]), place: [(Number(longitude) + 95) / 10, (Number(latitude) - 38) / 10] };
});
const [training, heldOut] = [codes.slice(0, 20_000), codes.slice(20_000, 25_000)];
const places = (rows) => rows.map(({ place }) => place);

/** Trains a multinomial logistic regression by stochastic gradient descent, and gives its held-out accuracy in %. */
function linearAccuracy(trainingFeatures, heldOutFeatures, rate) {
  const weights = Array.from({ length: 10 }, () => new Float64Array(trainingFeatures[0].length));
  const scores = (row) => weights.map((w) => w.reduce((total, value, j) => total + value * row[j], 0));
  trainingFeatures.forEach((row, i) => {
    const odds = scores(row).map(Math.exp);
    const total = odds.reduce((a, b) => a + b);
    weights.forEach((w, region) => {
      const error = Number(region === training[i].region) - odds[region] / total;
      for (let j = 0; j < w.length; j++) w[j] += rate * error * row[j];
    });
  });
  const guesses = heldOutFeatures.map(scores).map((own) => own.indexOf(Math.max(...own)));
  return (100 * heldOut.filter(({ region }, i) => region === guesses[i]).length) / heldOut.length;
}

// The rows of L are the training points' features, and `transform` gives the same features for new points.
const factor = await pivotedCholesky(places(training), rbf({ lengthscale: 0.3 }), {
  rank: 128,
  pivoting: 'random',
});
const rowsOf = ({ data, shape: [rows, columns] }) =>
  Array.from({ length: rows }, (_, i) => data.subarray(i * columns, (i + 1) * columns));
const features = [await factor.matrix(), await factor.transform(places(heldOut))].map(rowsOf);
factor.dispose();

const plain = [training, heldOut].map((rows) => rows.map(({ place }) => [...place, 1]));
console.log(
  `Share of the kernel's trace that 128 features hold: ${(100 * (1 - factor.traceError)).toFixed(0)}%`,
);
console.log(`Accuracy on the features: ${linearAccuracy(...features, 1).toFixed(0)}%`);
console.log(`Accuracy on longitude and latitude: ${linearAccuracy(...plain, 0.3).toFixed(0)}%`);
