import { once } from 'node:events';
import { closeSync, lstatSync, openSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { beforeEach, expect, test } from 'vitest';
import { preload, workspace } from './helpers.ts';

const table = 'a,b\n1,5\n2,3\n4,4\n';
const cli = workspace({ 'data.csv': table });
const read = (name) => readFileSync(cli.path(name), 'latin1');

/** Runs `action` in place of the flush that comes between writing a file and renaming it. */
function beforeRename(action) {
  return preload(`
    const handle = await process.getBuiltinModule('fs').promises.open(process.execPath);
    Object.getPrototypeOf(handle).sync = async () => { ${action} };
    await handle.close();`);
}

beforeEach(() => writeFileSync(cli.path('old.npy'), 'earlier'));

test('an output that cannot be written is noticed before the input is read', () => {
  expect(cli.refusal('factor absent.csv --out nowhere/L.npy')).toContain('its folder does not exist');
  expect(cli.refusal('fit absent.csv --target b --out .')).toContain('it is a directory');
});

test('an output never overwrites the input, by any name', () => {
  symlinkSync('data.csv', cli.path('alias.csv'));
  expect(cli.refusal('factor data.csv --out alias.csv')).toContain('it is an input');
  const input = openSync(cli.path('data.csv'));
  expect(cli.refusal('factor - --out data.csv', { stdio: [input] })).toContain('it is an input');
  closeSync(input);
  expect(read('data.csv')).toBe(table);
});

test('a link is followed, not replaced', () => {
  symlinkSync('old.npy', cli.path('link.npy'));
  expect(cli.run('factor data.csv --out link.npy').status).toBe(0);
  expect(lstatSync(cli.path('link.npy')).isSymbolicLink()).toBe(true);
  expect(read('old.npy')).toContain('NUMPY');
});

test.each([
  [
    'Ctrl-C',
    "process.kill(process.pid, 'SIGINT'); await new Promise((done) => setTimeout(done, 60_000));",
    { signal: 'SIGINT', stderr: '' },
  ],
  [
    'a full disk',
    "throw Object.assign(new Error(), { code: 'ENOSPC' });",
    { status: 1, stderr: expect.stringContaining('the disk is full') },
  ],
])('%s during a write leaves the earlier file, and nothing else', (_, action, outcome) => {
  const before = cli.list();
  expect(cli.run('factor data.csv --out old.npy', { node: beforeRename(action) })).toMatchObject(outcome);
  expect(read('old.npy')).toBe('earlier');
  expect(cli.list()).toEqual(before);
});

test('a reader that has gone is no error', async () => {
  const child = cli.start('factor data.csv');
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});
