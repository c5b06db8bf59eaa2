// What the views share: runs, links, the keyboard, small screens and lost devices.
import { describe, expect, test } from 'vitest';
import { BROWSERS, PHONE, SMALL, useDemo } from './helpers.ts';

const open = useDemo();

describe.each(BROWSERS)('$name', ({ webgpu }) => {
  test('a long run shows progress and can be cancelled, and the page works afterwards', async () => {
    const backend = webgpu ? 'webgpu' : 'wasm';
    const demo = await open(`data=terrain&points=100000&rank=768&backend=${backend}`, { webgpu });
    await demo.untilText('phase', 'Choosing pivots');
    await demo.click('cancel');
    expect(await demo.settled('cancelled')).toBe('Cancelled.');
    expect([await demo.text('rmse'), await demo.text('cancel')]).toEqual(['–', 'Run again']);
    await demo.set('points', 10_000);
    await demo.press('rank', 'Home');
    expect(await demo.settled()).toMatch(new RegExp(`^10,000 points · rank 16 · .* ${backend} on`));
    await demo.expectPictures('mean-map');
  });
});

test('a stale run never reaches the page', async () => {
  const demo = await open(SMALL);
  await demo.settled();
  await demo.page.evaluate(() => {
    globalThis.results = 0;
    const count = (changes) => (globalThis.results += changes.length);
    new MutationObserver(count).observe(document.getElementById('rmse'), { childList: true });
    // The second change comes once the first run is under way, and asks for a run that would end after it.
    const rank = document.getElementById('rank');
    const slide = (value) => Object.assign(rank, { value }).dispatchEvent(new Event('input'));
    slide(32);
    new MutationObserver((_, observer) => {
      observer.disconnect();
      slide(256);
    }).observe(document.getElementById('phase'), { childList: true });
  });
  expect(await demo.settled()).toContain('rank 256');
  expect(await demo.page.evaluate(() => globalThis.results)).toBe(1);
});

test('the URL restores the settings and the result, and Back restores the view', async () => {
  const demo = await open(SMALL);
  await demo.settled();
  await demo.set('kernel', 'rbf');
  await demo.press('lengthscale', 'ArrowLeft');
  await demo.settled();
  await demo.untilInUrl('lengthscale=');
  const shown = () => Promise.all(['rmse', 'lengthscale-value'].map((id) => demo.text(id)));
  const before = await shown();
  await demo.page.reload();
  await demo.settled();
  expect(await shown()).toEqual(before);

  await demo.page.focus('nav [data-view=device]');
  await demo.page.keyboard.press('Enter');
  await demo.settled('idle');
  await demo.page.goBack();
  await demo.untilText('status', 'rank 16');
  expect([await demo.isVisible('regression'), await demo.isVisible('device')]).toEqual([true, false]);
});

test('a damaged link still opens, and says what it left out', async () => {
  const bad = 'view=<b>&kernel=constructor&noise=-1&amplitude=NaN&step=1e9&__proto__=1&lengthscale=1,2,3';
  const demo = await open(`${SMALL}&backend=webgpu&${bad}`);
  expect(await demo.settled()).toMatch(/rank 16 .* wasm/);
  expect(await demo.text('notice')).toMatch(/: view, kernel, amplitude, noise, step\..*no WebGPU/);
  expect(await demo.text('notes')).toContain('lengthscale has the wrong number of values');

  await demo.page.goto(`${demo.url}?${SMALL}&lengthscale=2e-100`);
  await demo.settled('error');
  expect(await demo.text('error')).toMatch(/longer lengthscale\.$/);
  await demo.set('lengthscale', 0);
  await demo.settled();
});

test('every view fits a phone, in light and dark, with a name on every control', async () => {
  const demo = await open(SMALL, { viewport: PHONE });
  for (const view of ['regression', 'geometry', 'device']) {
    await demo.page.click(`nav [data-view=${view}]`);
    await demo.settled(view === 'device' ? 'idle' : 'done');
    await demo.expectNoOverflow(PHONE.width);
  }
  const unnamed = await demo.page.$$eval('input, select', (all) =>
    all.filter(({ labels }) => !labels.length),
  );
  expect(unnamed).toEqual([]);
  for (const value of ['light', 'dark']) {
    await demo.page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value }]);
    const colour = await demo.page.$eval('html', (html) => getComputedStyle(html).backgroundColor);
    expect(Number(/\d+/.exec(colour)) > 128).toBe(value === 'light');
  }
});

test('the surface is orbited by keyboard and pointer, and recoloured', async () => {
  const demo = await open(SMALL, { webgpu: true });
  await demo.surfaceDrawn();
  const { mouse } = demo.page;
  const drag = async () => {
    const { x, y } = await (await demo.page.$('#surface')).boundingBox();
    await mouse.move(x + 200, y + 100);
    await mouse.down();
    await mouse.move(x + 300, y + 120);
    await mouse.up();
  };
  const checksum = async () => (await demo.picture('surface')).checksum;
  for (const change of [
    () => demo.press('surface canvas', 'ArrowLeft'),
    drag,
    () => demo.set('colour', 'uncertainty'),
  ]) {
    const before = await checksum();
    await change();
    await expect.poll(checksum, { timeout: 100_000 }).not.toBe(before);
    await demo.expectPictures('surface');
  }
});

/** Runs in the page. It keeps the surface's device, and destroys the library's at each of `losses` submissions. */
function loseDevices() {
  const { requestDevice } = GPUAdapter.prototype;
  GPUAdapter.prototype.requestDevice = async function (descriptor) {
    const device = await requestDevice.call(this, descriptor);
    if (device.label === 'surface') return (globalThis.surfaceDevice = device);
    const submit = device.queue.submit.bind(device.queue);
    let lost = false;
    device.queue.submit = (commands) => {
      submit(commands);
      if (lost || !globalThis.losses) return;
      lost = true;
      globalThis.losses--;
      device.destroy();
    };
    return device;
  };
}

test('a run recovers from one lost device, and explains two', async () => {
  const demo = await open(SMALL, { webgpu: true, setUp: loseDevices });
  await demo.settled();
  const rmse = await demo.number('rmse');
  await demo.page.evaluate(() => (globalThis.losses = 1));
  await demo.set('backend', 'webgpu');
  expect(await demo.settled()).toContain('webgpu on');
  expect(await demo.text('notice')).toContain('started again');
  await demo.expectNumber('rmse', rmse);

  await demo.page.evaluate(() => (globalThis.losses = 2));
  await demo.set('rank', 32);
  await demo.settled('error');
  expect(await demo.text('error')).toMatch(/stopped twice.*WebAssembly/);
  await demo.click('cancel');
  expect(await demo.settled()).toContain('rank 32');
});

test('the surface comes back after a lost device, and gives way to the maps after three', async () => {
  const demo = await open(SMALL, { webgpu: true, setUp: loseDevices });
  for (let loss = 0; loss < 3; loss++) {
    await demo.surfaceDrawn();
    await demo.expectPictures('surface');
    await demo.page.evaluate(async () => {
      globalThis.surfaceDevice.destroy();
      await globalThis.surfaceDevice.lost;
    });
  }
  await demo.untilText('notice', 'The 3-D surface is off');
  expect(await demo.isVisible('surface')).toBe(false);
  await demo.expectPictures('mean-map', 'uncertainty-map');
});
