/** The real data sets. Their files are copied from vega-datasets into the build. */
import { periodic, product, rbf, sum } from 'pivchol';
import { mesh } from 'topojson-client';
import precipitationUrl from 'vega-datasets/data/annual-precip.json?url';
import co2Url from 'vega-datasets/data/co2-concentration.csv?url';
import penguinsUrl from 'vega-datasets/data/penguins.json?url';
import worldUrl from 'vega-datasets/data/world-110m.json?url';
import { readTable, selectColumns } from '../../src/table/index.js';
import { columnOf, extent, type Dataset } from './dataset.js';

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
  const x: Dataset['x'] = { data, shape: [values.length, 2] };
  return {
    title: 'Annual precipitation, 2016',
    description:
      'Rain and snow for each degree of the globe. A tenth of the values is held out to test the fit.',
    credit:
      'Precipitation: NOAA Climate Forecast System Version 2. Coastlines: Natural Earth. Both are public domain, through vega-datasets.',
    x,
    y: Float64Array.from(values),
    inputs: [
      { name: 'Longitude', unit: '°', range: extent(columnOf(x, 0)) },
      { name: 'Latitude', unit: '°', range: extent(columnOf(x, 1)) },
    ],
    dimensions: 2,
    target: { name: 'Precipitation', unit: 'mm' },
    options: { geographic: [0, 1], transform: 'sqrt' },
    colourRange: [0, 4000],
    largestDeviation: 1000,
    skewed: true,
    // The map's cells then lie between the readings, so none of them merely repeats one.
    cells: width - 1,
    aspect: (width - 1) / (height - 1),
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
    dimensions: 1,
    target: { name: 'CO₂', unit: 'ppm' },
    seasonal: (trend) => sum(trend, product(periodic({ period: 1, variance: 6 }), rbf({ lengthscale: 100 }))),
    detail: [2016, 2024],
  };
}

export async function penguins(signal: AbortSignal): Promise<Dataset> {
  type Bird = { Species: string } & Record<'Beak Length (mm)' | 'Flipper Length (mm)', number | null>;
  const all: Bird[] = await (await load(penguinsUrl, signal)).json();
  const birds = all.flatMap(({ Species, 'Beak Length (mm)': bill, 'Flipper Length (mm)': flipper }) =>
    bill === null || flipper === null ? [] : [{ species: Species, at: [bill, flipper] }],
  );
  const classes = [...new Set(birds.map(({ species }) => species))];
  return {
    title: 'Penguins of the Palmer Archipelago',
    description:
      'Which species has a bill and a flipper of these lengths? A tenth of the birds is held out to test the fit.',
    credit: `Data: Kristen Gorman and the Palmer Station Antarctica LTER, CC0, through vega-datasets. The ${all.length - birds.length} birds that were not measured are left out.`,
    x: { data: Float64Array.from(birds.flatMap(({ at }) => at)), shape: [birds.length, 2] },
    y: Float64Array.from(birds, ({ species }) => classes.indexOf(species)),
    inputs: [
      { name: 'Bill length', unit: 'mm', range: [28, 63] },
      { name: 'Flipper length', unit: 'mm', range: [164, 240] },
    ],
    dimensions: 2,
    target: { name: 'Species' },
    classes,
    aspect: 1.6,
  };
}
