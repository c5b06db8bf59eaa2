// Bayesian optimisation: find the minimum of a function in 30 evaluations, by trying next wherever a model of the
// evaluations so far says that the value could be lowest.
import { farthestPoints, fitGP, matern } from 'pivchol';

/** Branin's test function, in place of a costly experiment. Its minimum is 0.398, at three places. */
function experiment([a, b]) {
  const valley = b - (5.1 * a * a) / (4 * Math.PI ** 2) + (5 * a) / Math.PI - 6;
  return valley ** 2 + 10 * (1 - 1 / (8 * Math.PI)) * Math.cos(a) + 10;
}

// The settings that may be tried: a grid over −5 ≤ a ≤ 10 and 0 ≤ b ≤ 15.
const steps = Array.from({ length: 76 }, (_, i) => i / 5);
const candidates = steps.flatMap((a) => steps.map((b) => [a - 5, b]));
const spreadOut = async (count) =>
  Array.from((await farthestPoints(candidates, count)).indices, (i) => candidates[i]);

const tried = await spreadOut(10);
const results = tried.map(experiment);

// The function is smooth and its results are exact, so the kernel is smooth and the noise is held near 0.
const options = { kernel: matern({ nu: 2.5, lengthscale: [5, 5] }), noise: 1e-4, optimize: 'kernel' };
while (tried.length < 30) {
  const gp = await fitGP(tried, results, options);
  // The lower end of an interval is low where the mean is low, and also where the model is unsure.
  const { lower } = await gp.predict(candidates, { interval: 0.9 });
  gp.dispose();
  const next = candidates[lower.indexOf(Math.min(...lower))];
  tried.push(next);
  results.push(experiment(next));
}

const best = Math.min(...results);
const [a, b] = tried[results.indexOf(best)];
console.log(`Lowest value found: ${best.toFixed(2)}, at a = ${a.toFixed(1)}, b = ${b.toFixed(1)}`);
const blind = (await spreadOut(30)).map(experiment);
console.log(`Lowest of 30 evenly spread trials: ${Math.min(...blind).toFixed(2)}`);
