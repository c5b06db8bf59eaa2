// Seeded data for the tests of the models.
import { Random } from '../../src/linalg/random.ts';

export function drawsFrom(seed) {
  const random = new Random(seed);
  const [uniform, normal] = [
    (low = 0, high = 1) => low + (high - low) * random.uniform(),
    () => random.normal(),
  ];
  function poisson(rate) {
    if (rate > 500) return Math.round(rate + Math.sqrt(rate) * normal());
    let count = 0;
    for (let product = uniform(); product > Math.exp(-rate); product *= uniform()) count++;
    return count;
  }
  return { uniform, normal, poisson };
}

export const average = (values) => Array.from(values).reduce((a, b) => a + b) / values.length;
export const rms = (values) => Math.sqrt(average(Array.from(values, (value) => value * value)));
export const columnOf = ({ data, shape }, j) => Array.from(data).filter((_, k) => k % shape[1] === j);
