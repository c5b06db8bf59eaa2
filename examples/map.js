// A map from scattered points: rebuild a volcano from 300 surveyed heights, and check it on the other 5,007.
// The heights are of Maunga Whau in Auckland, digitised by Ross Ihaka, from R's datasets by way of vega-datasets.
import { readFile } from 'node:fs/promises';
import { fitGP } from 'pivchol';

const file = new URL('../data/volcano.json', import.meta.resolve('vega-datasets'));
const { width, height, values: heights } = JSON.parse(await readFile(file, 'utf8'));
const grid = heights.map((_, i) => [10 * (i % width), 10 * Math.floor(i / width)]); // In metres.

// Steps of a large prime, wrapped around the grid, scatter the survey over it.
const surveyed = Array.from({ length: 300 }, (_, k) => (k * 7919) % grid.length);
const gp = await fitGP(
  surveyed.map((i) => grid[i]),
  surveyed.map((i) => heights[i]),
);
const { mean, lower, upper } = await gp.predict(grid, { interval: 0.95, includeNoise: true });

// Draw every fourth row, with a darker mark for each 12 m of height.
const shade = (metres) => ' .:-=+*#@'[Math.max(0, Math.min(8, Math.floor((metres - 90) / 12)))];
for (let row = 0; row < height; row += 4)
  console.log(Array.from(mean.subarray(row * width, (row + 1) * width), shade).join(''));

// The baseline gives each place the height of the nearest surveyed one.
const distance = (i, j) => Math.hypot(grid[i][0] - grid[j][0], grid[i][1] - grid[j][1]);
const nearest = (i) => surveyed.reduce((best, j) => (distance(i, j) < distance(i, best) ? j : best));

const unseen = [...grid.keys()].filter((i) => !surveyed.includes(i));
const average = (of) => unseen.reduce((total, i) => total + of(i), 0) / unseen.length;
const rmse = (predict) => Math.sqrt(average((i) => (predict(i) - heights[i]) ** 2));
const covered = average((i) => Number(lower[i] <= heights[i] && heights[i] <= upper[i]));
console.log(`RMSE of the map: ${rmse((i) => mean[i]).toFixed(1)} m`);
console.log(`RMSE of the nearest surveyed height: ${rmse((i) => heights[nearest(i)]).toFixed(1)} m`);
console.log(`Heights inside their 95% intervals: ${(100 * covered).toFixed(0)}%`);
