// Text columns, and the commands that were written when `fit` left them out.
import { readFileSync } from 'node:fs';
import { loadGP } from 'pivchol';
import { beforeAll, expect, test } from 'vitest';
import { columnsOf, csv, workspace } from './helpers.ts';

const SHIFTS = { 2: -2, 4: 0.5, more: 2 };
const rows = Array.from({ length: 120 }, (_, i) => {
  const [doors, age] = [Object.keys(SHIFTS)[(i + 2) % 3], i / 20];
  return [
    `car ${i}`,
    doors,
    i === 7 ? 'NA' : age,
    3 * Math.sin(age) + SHIFTS[doors] + 0.05 * Math.sin(i * i),
  ];
});
const cli = workspace({ 'cars.csv': csv('name,doors,age,value', ...rows) });
const predict = (input, flags = '') => cli.run(`predict model - ${flags}`, { input });

let fitted;
beforeAll(() => {
  fitted = cli.run('fit cars.csv --target value --out model --json');
});

test('text is a category, an identifier is left out by name, and dropped rows are counted', () => {
  const report = JSON.parse(fitted.stdout);
  expect(report).toMatchObject({
    rows: 119,
    droppedRows: 1,
    columns: 1,
    inputs: ['age'],
    categories: [{ name: 'doors', levels: ['2', '4', 'more'] }],
  });
  expect(report.heldOut.rmse).toBeLessThan(0.15);
  expect(fitted.stderr).toMatch(/Left out.*"name"[^]*Dropped 1 of 120/);
});

test('levels are matched by their text, and a new one gets a wider prediction and a note', () => {
  const known = columnsOf(predict(csv('age,doors', '1,4', '1,2')));
  expect(known.mean).toEqual([4, 2].map((doors) => expect.closeTo(3 * Math.sin(1) + SHIFTS[doors], 1)));
  const unseen = predict(csv('age,doors', '1,none at all'));
  expect(columnsOf(unseen).std[0]).toBeGreaterThan(10 * known.std[0]);
  expect(unseen.stderr).toContain('has not seen "none at all"');
});

test('a table or a program that has only the numbers is answered, and told', async () => {
  const expected = columnsOf(predict(csv('age,doors', '1,new')));
  for (const run of [predict(csv('age', 1)), predict(csv('years', 1), '--columns years')]) {
    expect(columnsOf(run)).toEqual(expected);
    expect(run.stderr).toContain('"doors"');
  }
  const gp = await loadGP(readFileSync(cli.path('model')));
  expect([gp.columns, gp.names.inputs, gp.warnings]).toEqual([2, ['age', 'doors'], []]);
  expect((await gp.predict([1])).mean[0]).toBeCloseTo(expected.mean[0], 9);
  expect(gp.warnings).toEqual([expect.stringContaining('lacked the categories "doors"')]);
});

test('a kernel in JSON reads the numeric columns, unless it has values for the categories too', () => {
  const input = csv('doors,age,value', ...rows.map(([, doors, ...rest]) => [`${doors} doors`, ...rest]));
  const fit = (kernel) => cli.json(`fit - --target value --kernel ${JSON.stringify(kernel)}`, { input });
  expect(fit({ type: 'rbf', lengthscale: [1] })).toMatchObject({ inputs: ['age'], categories: [] });
  expect(fit(JSON.parse(fitted.stdout).kernel).categories).toHaveLength(1);
});

test('--keep copies the table, with its text inert and its numbers readable', () => {
  const input = csv('Mean;doors;age;zip;note', '-1,5;more;1;01234;=1+1', '2;4;;20500;"a;b"');
  const run = predict(input, '--keep');
  expect(run.stdout).toContain(',01234,');
  expect(columnsOf(run)).toEqual({
    Mean: [-1.5, 2],
    doors: ['more', 4],
    age: [1, ''],
    zip: [1234, 20500],
    note: ["'=1+1", 'a;b'],
    predicted_mean: [expect.closeTo(3 * Math.sin(1) + 2, 1), NaN],
    predicted_std: [expect.any(Number), NaN],
  });
});
