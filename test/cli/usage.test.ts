import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { workspace } from './helpers.ts';

const cli = workspace();
const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');
const files = readFileSync(new URL('../../docs/files.md', import.meta.url), 'utf8');

test('--version and --help', () => {
  expect(cli.run('--version')).toMatchObject({ status: 0, stdout: `${version}\n` });
  expect(cli.run('--help').stdout).toMatch(/factor[^]*verify[^]*fit[^]*predict/);
  expect(cli.run('')).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('Usage') });
});

test.each(['factor', 'verify', 'fit', 'predict'])(
  'every flag in the help of %s is in the docs',
  (command) => {
    const { status, stdout } = cli.run(`${command} --help`);
    expect(status).toBe(0);
    expect(stdout).toContain(`Usage: pivchol ${command}`);
    for (const flag of stdout.match(/--[a-z-]+/g)) expect(manual + files).toContain(`\`${flag}`);
  },
);

// The file does not exist, so these also show that flags are checked before it is read.
test.each([
  ['factorise', 'no command "factorise"'],
  ['factor', 'factor needs FILE'],
  ['factor a.csv b.csv', '"b.csv" is one argument too many'],
  ['factor a.csv --rnak 3', 'no flag --rnak'],
  ['factor a.csv --rank --json', '--rank needs a value'],
  ['factor a.csv --json=no', '--json takes no value'],
  ['factor a.csv --rank -1', '--rank is -1'],
  ['factor a.csv --tolerance 0,1', '--tolerance is "0,1"'],
  ['factor a.csv --lengthscale 1,0', '--lengthscale is 0'],
  ['factor a.csv --kernel gauss', '--kernel is "gauss"'],
  ['factor a.csv --kernel {"type":"rbf","scale":1}', 'no option "scale"'],
  ['factor a.csv --kernel linear --lengthscale 2', 'has no --lengthscale'],
  ['factor a.csv --backend cuda', '--backend is "cuda"'],
  ['factor a.csv', '"a.csv": there is no such file'],
  ['fit a.csv', 'needs --target'],
  ['fit a.csv --target y --holdout 1', '--holdout is 1'],
  ['predict model a.csv', '"model": there is no such file'],
])('%s is refused in one line', (line, message) => {
  expect(cli.refusal(line)).toContain(message);
});

test("the help of predict gives --columns no default, since the model's names are that", () => {
  expect(cli.run('fit --help').stdout).toMatch(/--columns LIST.*default/);
  expect(cli.run('predict --help').stdout).toMatch(/--columns LIST.*4-6$/m);
});
