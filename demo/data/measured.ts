/** The two real data sets. Their files are copied from vega-datasets into the build. */
import { mesh } from 'topojson-client';
import precipitationUrl from 'vega-datasets/data/annual-precip.json?url';
import co2Url from 'vega-datasets/data/co2-concentration.csv?url';
import worldUrl from 'vega-datasets/data/world-110m.json?url';
import { readTable, selectColumns } from '../../src/table/index.js';
import type { Dataset } from './dataset.js';

interface Raster {
  width: number;
  height: number;
  scale: [number, number];
  translate: [number, number];
  values: number[];
}

async function load(url: string, signal: AbortSignal): Promise<Response> {
  const response = await fetch(url, { signal }).catch(() => undefined);
  if (!response?.ok)
    throw new Error('The data could not be loaded. Check the connection and reload the page.');
  return response;
}

export async function precipitation(signal: AbortSignal): Promise<Dataset> {
  const [raster, world] = await Promise.all(
    [precipitationUrl, worldUrl].map(async (url) => (await load(url, signal)).json()),
  );
  const { width, height, scale, translate, values }: Raster = raster;
  const data = new Float64Array(2 * values.length);
  for (let i = 0; i < values.length; i++) {
    data[2 * i] = translate[0] + scale[0] * ((i % width) + 0.5);
    data[2 * i + 1] = translate[1] + scale[1] * (Math.floor(i / width) + 0.5);
  }
  return {
    title: 'Annual precipitation, 2016',
    description: 'One value for each degree of the globe. A tenth is held out to test the fit.',
    credit:
      'Precipitation: NOAA Climate Forecast System Version 2. Coastlines: Natural Earth. Both are public domain, through vega-datasets.',
    x: { data, shape: [values.length, 2] },
    y: Float64Array.from(values),
    inputs: [
      { name: 'Longitude', unit: '°', range: [translate[0], translate[0] + scale[0] * width] },
      { name: 'Latitude', unit: '°', range: [translate[1] + scale[1] * height, translate[1]] },
    ],
    target: { name: 'Precipitation', unit: 'mm' },
    colourRange: [0, 4000],
    defaults: { lengthscale: [36, 16], amplitude: 800, noise: 420 },
    skewed: true,
    aspect: width / height,
    outlines: mesh(world, world.objects.land).coordinates,
  };
}

export async function co2(signal: AbortSignal): Promise<Dataset> {
  const table = await readTable(new Uint8Array(await (await load(co2Url, signal)).arrayBuffer()));
  const { points } = selectColumns(table, { columns: ['Date'] });
  const y = Float64Array.from(selectColumns(table, { columns: ['CO2'] }).points.data);
  // Day 36,526 is 2000-01-01. Each reading is dated the 1st, and stands for the 15th.
  const years = points.data.map((days) => 2000 + (days + 14 - 36_526) / 365.25);
  return {
    title: 'Carbon dioxide at Mauna Loa',
    description: 'Monthly readings from 1958 to 2020, and a forecast. A tenth is held out to test the fit.',
    credit: 'Data: Scripps CO₂ Program, CC BY 4.0, through vega-datasets.',
    x: { data: years, shape: points.shape },
    y,
    inputs: [{ name: 'Time', unit: 'years', range: [1957, 2032] }],
    target: { name: 'CO₂', unit: 'ppm' },
    defaults: { lengthscale: [40], amplitude: 70, noise: 0.25, season: [1, 1.2, 2.4, 130] },
    detail: [2016, 2024],
  };
}
