import { readFileSync } from 'node:fs';
import { loadGP } from 'pivchol';
import { describe, expect, test } from 'vitest';
import { distance, exactPosterior, scores } from './answers.ts';
import { BROWSERS, PHONE, SMALL, useDemo } from './helpers.ts';

const open = useDemo();

/** Two inputs of different scales, and a bump at three quarters of the first and a quarter of the second. */
function bumpCsv(header = 'east,north,height') {
  const lines = Array.from({ length: 120 }, (_, i) => {
    const [u, v] = [(i * 0.7549) % 1, (i * 0.5698) % 1];
    const height = 5 * Math.exp(-12 * ((u - 0.75) ** 2 + (v - 0.25) ** 2)) + 0.2 * Math.sin(i * i);
    return [10 * u, 100 * v, height].map((value) => value.toFixed(4)).join(',');
  });
  return [header, ...lines].join('\n');
}

describe.each(BROWSERS)('$name', ({ webgpu }) => {
  test('it opens on the precipitation, and reports the error of the predictions that it gives', async () => {
    const demo = await open('rank=96', { webgpu });
    const status = await demo.settled();
    expect(status).toMatch(/^60,480 points · rank 96 · \d+\.\d\d s · wasm on \d+ threads? · /);
    expect(status).toMatch(webgpu ? /swiftshader.*software/ : /no GPU adapter/);
    expect(await demo.text('credit')).toContain('NOAA');
    expect(await demo.isVisible('surface')).toBe(webgpu);
    expect(await demo.text('notice')).toMatch(webgpu ? /^$/ : /no WebGPU.*WebAssembly/);
    if (webgpu) await demo.surfaceDrawn();
    await demo.expectPictures('mean-map', 'uncertainty-map', ...(webgpu ? ['surface'] : []));
    const [sahara, pacific] = (await demo.picture('mean-map', [0.53, 0.4], [0.15, 0.48])).brightness;
    expect(pacific - sahara).toBeGreaterThan(0.3);

    const lines = await demo.predictions();
    const source = new URL('../../node_modules/vega-datasets/data/annual-precip.json', import.meta.url);
    expect(lines.map((line) => line.Precipitation).join()).toBe(
      JSON.parse(readFileSync(source)).values.join(),
    );
    expect(lines.filter((line) => line.held_out === 1)).toHaveLength(6048);
    const expected = scores(lines, 'Precipitation', await demo.number('noise-value'));
    expect(expected.explained).toBeGreaterThan(55);
    for (const [id, value] of Object.entries(expected)) await demo.expectNumber(id, value);
  });

  test("an uploaded file's fit at full rank is the exact Gaussian process", async () => {
    const backend = webgpu ? 'webgpu' : 'wasm';
    const demo = await open(SMALL, { webgpu });
    await demo.settled();
    await demo.upload('bump.csv', bumpCsv());
    await demo.settled();
    const controls = { kernel: 'matern12', rank: 128, backend, lengthscale: 0.3, noise: -0.2 };
    for (const [id, value] of Object.entries(controls)) await demo.set(id, value);
    expect(await demo.settled()).toContain('120 points · rank 108');
    expect(await demo.text('status')).toContain(`${backend} on`);
    const [top, corner] = (await demo.picture('mean-map', [0.73, 0.72], [0.2, 0.2])).brightness;
    expect(top - corner).toBeGreaterThan(0.5);

    const gp = await loadGP(await demo.download('download-model', 'model.gp'), { backend: 'reference' });
    const { lengthscale, variance } = gp.kernel;
    await demo.expectNumber('lengthscale-value', lengthscale[0]);
    await demo.expectNumber('noise-value', Math.sqrt(gp.noise));
    const lines = await demo.predictions();
    const scaled = ({ east, north }) => [east / lengthscale[0], north / lengthscale[1]];
    const train = lines.filter((line) => line.held_out === 0);
    const kernel = (a, b) => variance * Math.exp(-distance(a, b));
    const posterior = exactPosterior(
      train.map(scaled),
      train.map((line) => line.height),
      kernel,
      gp.noise,
    );
    const saved = await gp.predict(lines.map(({ east, north }) => [east, north]));
    const exact = lines.map((line, i) => {
      const { mean, sd } = posterior(scaled(line));
      expect(line.predicted_mean).toBeCloseTo(mean, 2);
      expect(line.predicted_sd).toBeCloseTo(sd, 2);
      expect(saved.mean[i]).toBeCloseTo(mean, 2);
      return { ...line, predicted_mean: mean, predicted_sd: sd };
    });
    await demo.expectNumber('rmse', scores(exact, 'height', Math.sqrt(gp.noise)).rmse);
  });

  test('names from a file are text, however hostile or long', async () => {
    const names = [
      '<img src=x onerror=alert(1)>',
      `</text><script>alert(2)</script>${'w'.repeat(200)}`,
      '<b>y',
    ];
    const demo = await open(SMALL, { webgpu, viewport: PHONE });
    await demo.settled();
    await demo.upload('<i>bump.csv', bumpCsv(names.join()));
    await demo.settled();
    if (webgpu) await demo.untilText('surface', names[0]);
    expect(await demo.text('title')).toBe('<i>bump.csv');
    expect(await demo.text('inputs')).toBe(names.join(''));
    for (const name of [names[0], names[2]]) expect(await demo.text('mean-map')).toContain(name);
    expect(await demo.page.$$('main :is(img, script, b, i)')).toEqual([]);
    await demo.expectNoOverflow(PHONE.width);
  });
});

test('the rank and the pivot rule change the fit to the terrain', async () => {
  const demo = await open(SMALL);
  await demo.settled();
  const coarse = await demo.number('rmse');
  await demo.set('rank', 128);
  expect(await demo.settled()).toContain('10,000 points · rank 128');
  const fine = await demo.number('rmse');
  expect(fine).toBeLessThan(coarse / 2);
  // No fit can beat the survey's own noise.
  expect(fine).toBeGreaterThan(25);
  await demo.set('pivoting', 'target');
  await demo.settled();
  expect(await demo.number('rmse')).toBeLessThan(fine);
});

test('Mauna Loa has a band and samples, and needs its yearly cycle', async () => {
  const demo = await open('data=co2&rank=128');
  expect(await demo.settled()).toContain('741 points');
  const count = (mark) => demo.page.$$eval(`#series [aria-label=${mark}] > *`, (marks) => marks.length);
  expect([await count('area'), await count('line'), await count('dot')]).toEqual([1, 4, 741]);
  expect(await demo.number('rmse')).toBeLessThan(0.5);
  await demo.click('cycle');
  await demo.settled();
  // The cycle has an amplitude of 3 ppm.
  expect(await demo.number('rmse')).toBeGreaterThan(1.5);
});

test('a dropped file has its columns chosen and its hyperparameters fitted', async () => {
  const demo = await open(SMALL);
  await demo.settled();
  await demo.page.evaluate((text) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], 'dropped.csv'));
    document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
  }, bumpCsv());
  await demo.set('rank', 128);
  await demo.settled();
  await demo.set('lengthscale', 1.5);
  await demo.set('noise', 1);
  await demo.settled();
  const before = await demo.number('rmse');
  await demo.click('fit');
  await demo.settled();
  expect(await demo.number('rmse')).toBeLessThan(before / 2);
  // The file's noise, 0.2 sin(i²), has a standard deviation of 0.14.
  expect(await demo.number('noise-value')).toBeCloseTo(0.14, 1);
  await demo.untilInUrl('amplitude=');

  await demo.page.click('#inputs [value=north]');
  await demo.settled();
  expect([await demo.isVisible('series'), await demo.isVisible('mean-map')]).toEqual([true, false]);
  await demo.set('target', 'north');
  await demo.settled();
  expect(await demo.text('description')).toContain('“north” from 120 rows');
});

test('a file that cannot be fitted is explained, and the next one still works', async () => {
  const demo = await open(SMALL);
  await demo.settled();
  const files = [
    ['empty.csv', '', /empty|no rows|no data/i],
    ['words.csv', 'a,b\nred,1.5\ngreen,2.5\nblue,0.5\n', /two columns of numbers/],
    ['short.csv', 'a,b\n1.5,2\n3.5,7\n', /at least 3 complete rows/],
  ];
  for (const [name, text, message] of files) {
    await demo.upload(name, text);
    await demo.settled('error');
    expect(await demo.text('error')).toMatch(message);
    expect(await demo.text('error')).not.toMatch(/ --\w/);
  }
  await demo.upload('flat.csv', 'a,b,c\n1.5,2,7\n3.5,2,7\n0.5,2,7\n2.5,2,7\n');
  expect(await demo.settled()).toContain('4 points');
  expect(await demo.isVisible('error')).toBe(false);
  expect(await demo.number('rmse')).toBe(0);
});
