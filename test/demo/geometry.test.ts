import { expect, test } from 'vitest';
import { makeCloud } from '../../demo/geometry/cloud.ts';
import { distance, eliminate, farthest, mean } from './answers.ts';
import { useDemo } from './helpers.ts';

const open = useDemo();

test('the figures are those of the textbook algorithms, step by step', async () => {
  const { points } = await makeCloud('ring', {});
  const kernel = (a, b) => Math.exp(-0.5 * (distance(a, b) / 0.3) ** 2);
  const demo = await open('view=geometry&width=0.3&step=12');
  await demo.settled();
  await demo.set('shape', 'ring');
  await demo.set('profile', 'rbf');

  const checksums = new Set();
  for (const rank of [12, 13]) {
    expect(await demo.settled()).toContain(`${points.length.toLocaleString('en')} points · rank ${rank} ·`);
    const greedy = eliminate(points, kernel, rank);
    const rival = eliminate(points, kernel, rank, farthest(points, rank));
    await demo.expectNumber('greedy-error', greedy.traceError);
    await demo.expectNumber('rival-error', rival.traceError);
    const gaps = greedy.pivots.map((i) =>
      Math.min(...rival.pivots.map((j) => distance(points[i], points[j]))),
    );
    expect(await demo.text('common')).toBe(`${gaps.filter((gap) => gap === 0).length} of ${rank}`);
    expect(await demo.text('gap')).toBe(mean(gaps).toFixed(3));
    await demo.expectPictures('greedy-map', 'rival-map');
    for (const id of ['greedy-map', 'rival-map']) checksums.add((await demo.picture(id)).checksum);
    await demo.press('forward', 'Enter');
  }
  expect(checksums.size).toBe(4);
});

test('narrowing the kernel makes the two samplings converge', async () => {
  const demo = await open('view=geometry');
  await demo.settled();
  expect(await demo.number('common')).toBeLessThan(12);
  await demo.press('width', 'Home');
  await demo.settled();
  expect(await demo.number('common')).toBeGreaterThan(20);
  // The errors then span less than a power of ten, and the axis must still have numbers.
  expect(await demo.page.$eval('#error-plot [aria-label="y-axis tick label"]', (g) => g.textContent)).toMatch(
    /0\.9/,
  );
});

test('it plays to the last pivot against another rule, and says where greedy ran out', async () => {
  const demo = await open('view=geometry&step=98&profile=rbf&width=1');
  await demo.settled();
  await demo.set('rival', 'uniform');
  await demo.settled();
  expect(await demo.text('rival-name')).toBe('Uniform');
  await demo.click('play');
  await demo.untilText('step-value', '100');
  await demo.untilText('play', 'Play');
  const [, rank] = /rank (\d+)/.exec(await demo.text('status'));
  expect(await demo.text('exhausted')).toContain(`stops at rank ${rank}`);
});
