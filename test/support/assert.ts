// Assertions that run unchanged in Node and in a browser.

export function ok(condition, what) {
  if (!condition) throw new Error(`expected ${what}`);
}

/** The numbers in a number, an array, nested arrays or a Matrix. */
export function flat(value) {
  if (typeof value !== 'object') return [value];
  const values = value.data ?? value;
  return typeof values[0] === 'object'
    ? Array.from(values).flatMap((part) => Array.from(flat(part)))
    : values;
}

export function same(actual, expected, what = 'values') {
  const [a, b] = [actual, expected].map((value) => Array.from(flat(value)).join());
  ok(a === b, `${what} to be ${b.slice(0, 200)}, not ${a.slice(0, 200)}`);
}

export function near(actual, expected, tolerance, what = 'values') {
  const [a, b] = [flat(actual), flat(expected)];
  ok(a.length === b.length, `${b.length} ${what}, not ${a.length}`);
  for (let i = 0; i < a.length; i++) {
    if (!(Math.abs(a[i] - b[i]) <= tolerance))
      throw new Error(`${what}[${i}] is ${a[i]}, not within ${tolerance} of ${b[i]}`);
  }
}

export async function rejects(promise, code, pattern = /./) {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  ok(
    error?.name === 'PivcholError' && error.code === code,
    `a PivcholError '${code}', not ${error?.code} (${error})`,
  );
  ok(pattern.test(error.message), `"${error.message}" to match ${pattern}`);
  return error;
}
