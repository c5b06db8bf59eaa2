// A forecast: fit monthly CO₂ from 1995 to 2017 with a trend and a yearly cycle, and predict the next two years.
// The readings are from Mauna Loa, by the Scripps CO2 Program (CC BY 4.0), by way of vega-datasets.
import { readFile } from 'node:fs/promises';
import { fitGP, matern, periodic, rbf, sum } from 'pivchol';

const file = new URL('../data/co2-concentration.csv', import.meta.resolve('vega-datasets'));
const [, ...lines] = (await readFile(file, 'utf8')).trim().split('\n');
const months = lines.map((line) => {
  const [date, ppm] = line.split(',');
  const [year, month] = date.split('-').map(Number);
  return { name: date.slice(0, 7), time: year + (month - 1) / 12, ppm: Number(ppm) };
});
const past = months.filter(({ time }) => time >= 1995 && time < 2018);
const future = months.filter(({ time }) => time >= 2018 && time < 2020);

// The kernel says what the series is made of. Its numbers are only a start, and the fit adjusts them.
const kernel = sum(
  rbf({ lengthscale: 50, variance: 2500 }), // A slow trend.
  periodic({ period: 1, variance: 5 }), // The seasons.
  matern({ lengthscale: 1, variance: 0.5 }), // Departures that last for months.
);
const times = (rows) => rows.map(({ time }) => time);
const readings = past.map(({ ppm }) => ppm);
const gp = await fitGP(times(past), readings, { kernel });
const { mean, lower, upper } = await gp.predict(times(future), { interval: 0.95, includeNoise: true });

for (let i = 2; i < future.length; i += 3) {
  const [forecast, from, to, actual] = [mean[i], lower[i], upper[i], future[i].ppm].map((v) => v.toFixed(1));
  console.log(`${future[i].name}  forecast ${forecast} (${from} to ${to}), measured ${actual}`);
}

// The baseline repeats the last year, raised by the average yearly rise.
const rise = (readings.at(-1) - readings[11]) / (readings.length / 12 - 1);
const baseline = future.map((_, i) => readings.at((i % 12) - 12) + rise * (1 + Math.floor(i / 12)));
const rmse = (values) =>
  Math.hypot(...future.map(({ ppm }, i) => values[i] - ppm)) / Math.sqrt(future.length);
console.log(`RMSE of the forecast: ${rmse(mean).toFixed(2)} ppm`);
console.log(`RMSE of last year plus the average rise: ${rmse(baseline).toFixed(2)} ppm`);
