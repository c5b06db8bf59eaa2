// The demo's time to its first result, its longest pause, and its memory over fifty changes of a control.
// It exits with 1 if a target is missed. --webgpu adds a software adapter, and with it the 3-D surface.
import { execFileSync } from 'node:child_process';
import { cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { launchBrowser } from '../scripts/browser.js';
import { serveDemo, Visitor } from '../scripts/demo-driver.js';

const [VISITS, CHANGES, WARM_UP] = [5, 50, 10];
const TARGET_SECONDS = 5;
/** Flat means that no measure grows by more than this share after the warm-up. */
const TARGET_GROWTH = 0.15;

const { webgpu = false } = parseArgs({ options: { webgpu: { type: 'boolean' } } }).values;

/** Runs in the page, whose clock starts at the navigation. */
function watch() {
  globalThis.longestTask = 0;
  new PerformanceObserver((tasks) => {
    for (const { duration } of tasks.getEntries())
      globalThis.longestTask = Math.max(globalThis.longestTask, duration);
  }).observe({ type: 'longtask' });
  new MutationObserver((_, observer) => {
    if (!document.querySelector('#status[data-state=done]')) return;
    observer.disconnect();
    // A timer set in a frame's callback fires once that frame is painted.
    requestAnimationFrame(() => setTimeout(() => (globalThis.firstResult = performance.now())));
  }).observe(document, { subtree: true, attributeFilter: ['data-state'] });
}

/** Each visit has a new browser, so nothing is cached. */
async function visit(url, query, measure) {
  const browser = await launchBrowser({ webgpu });
  try {
    const demo = new Visitor(await browser.newPage(), url);
    await demo.page.setViewport({ width: 1360, height: 900 });
    await demo.page.evaluateOnNewDocument(watch);
    await demo.page.goto(`${url}?${query}`);
    const result = await measure(demo, await demo.settled());
    if (demo.problems.length > 0) throw new Error(demo.problems.join('\n'));
    return result;
  } finally {
    await browser.close();
  }
}

async function firstResult(demo, status) {
  const seconds = (await demo.until(() => globalThis.firstResult)) / 1000;
  const pause = await demo.page.evaluate(() => globalThis.longestTask);
  console.log(`  ${seconds.toFixed(2)} s, longest pause ${pause.toFixed(0)} ms: ${status}`);
  return seconds;
}

/** After a garbage collection. Resident memory is that of all the browser's processes, so it covers the workers. */
async function memory(page) {
  const [tab, browser] = [await page.createCDPSession(), await page.browser().target().createCDPSession()];
  for (const session of [tab, ...page.workers().map(({ client }) => client)])
    await session.send('HeapProfiler.collectGarbage');
  const { usedSize, backingStorageSize } = await tab.send('Runtime.getHeapUsage');
  const { nodes } = await tab.send('Memory.getDOMCounters');
  const { processInfo } = await browser.send('SystemInfo.getProcessInfo');
  const sizes = execFileSync('ps', ['-o', 'rss=', '-p', processInfo.map(({ id }) => id).join()], {
    encoding: 'utf8',
  });
  const resident = sizes.split('\n').reduce((sum, kibibytes) => sum + 1024 * Number(kibibytes), 0);
  await Promise.all([tab.detach(), browser.detach()]);
  const megabytes = (bytes) => Number((bytes / 1e6).toFixed(1));
  return {
    'heap MB': megabytes(usedSize),
    'buffers MB': megabytes(backingStorageSize),
    'DOM nodes': nodes,
    'resident MB': megabytes(resident),
  };
}

async function growth(demo) {
  const readings = {};
  for (let change = 1; change <= CHANGES; change++) {
    // Every other change first starts a run that it then makes stale.
    if (change % 2 === 0) {
      await demo.set('lengthscale', 0.5);
      await demo.until(() => document.getElementById('progress').value > 0);
    }
    await demo.set('lengthscale', 0.05 * (1 + (change % 5)));
    await demo.settled();
    if (change % WARM_UP === 0) readings[change] = await memory(demo.page);
  }
  console.table(readings);
  return Math.max(
    ...Object.entries(readings[CHANGES]).map(([name, last]) => last / readings[WARM_UP][name] - 1),
  );
}

function verdict(text, met) {
  console.log(`${text}: ${met ? 'met' : 'MISSED'}\n`);
  if (!met) process.exitCode = 1;
}

const adapter = webgpu ? 'a software adapter' : 'no GPU';
console.log(`${cpus().length} × ${cpus()[0].model}, ${adapter}, load average ${loadavg()[0].toFixed(1)}\n`);
const site = await serveDemo();
try {
  console.log('From navigation to the first result');
  const times = [];
  while (times.length < VISITS) times.push(await visit(site.url, '', firstResult));
  const median = times.sort((a, b) => a - b)[Math.floor(VISITS / 2)];
  verdict(`Median ${median.toFixed(2)} s, target ${TARGET_SECONDS} s`, median <= TARGET_SECONDS);

  console.log('Memory, by the number of changes of the lengthscale');
  const most = await visit(site.url, '', growth);
  verdict(
    `Greatest growth ${(100 * most).toFixed(1)}%, target ${100 * TARGET_GROWTH}%`,
    most <= TARGET_GROWTH,
  );

  console.log('A million points');
  await visit(site.url, 'data=terrain&points=1000000', firstResult);
} finally {
  await site.close();
}
