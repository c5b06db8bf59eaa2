// Small data sets of the kinds that default fits get wrong. Each takes a generator, and gives rows, queries and the truth.
const sequence = (n, entry) => Array.from({ length: n }, (_, i) => entry(i));
const linspace = (from, to, n) => sequence(n, (i) => [from + ((to - from) * i) / (n - 1)]);
const within = (random, from, to, n, columns = 1) =>
  sequence(n, () => sequence(columns, () => from + (to - from) * random.uniform()));
const { sin, cos, PI } = Math;

function observe(random, f, noise, x, queries) {
  return { x, y: x.map((p) => f(p) + noise * random.normal()), queries, truth: queries.map(f) };
}

function readings(random, jitter) {
  const sites = within(random, 0, 1, 36, 2);
  const x = sequence(36 * 70, (i) => sites[i % 36].map((value) => value + jitter * random.uniform()));
  return observe(random, ([a, b]) => sin(5 * a) * cos(4 * b), 0.2, x, within(random, 0.15, 0.85, 200, 2));
}

/** `rmse` is the most error against the truth, and `covers` the least share of it inside the 95% intervals. */
export const ORDINARY_DATA = {
  'smooth, with little noise': {
    rmse: 0.0015,
    make: (r) =>
      observe(r, ([a, b]) => 3 * a + b * b, 0.001, within(r, 0, 1, 150, 2), within(r, 0, 1, 200, 2)),
  },
  "a simulator's output": {
    rmse: 1,
    make(r) {
      const x = within(r, -2, 2, 150, 2);
      return observe(r, ([a, b]) => (1 - a) ** 2 + 100 * (b - a * a) ** 2, 0, x, x);
    },
  },
  'two time scales': {
    rmse: 0.4,
    covers: 0.8,
    make(r) {
      const [start, day] = [1.7e9, 86_400];
      const f = ([t]) => 5 * sin((2 * PI * t) / day) + 8 * sin((2 * PI * t) / (365 * day));
      const hours = sequence(330 * 24, (i) => [start + 3600 * i]);
      return observe(r, f, 0.3, hours, within(r, start, start + 329 * day, 500));
    },
  },
  'more detail than the rank': {
    rmse: 0.15,
    covers: 0.8,
    make: (r) =>
      observe(
        r,
        ([t]) => sin(t / 50) + 0.7 * sin(2 * PI * t),
        0.1,
        within(r, 0, 800, 8000),
        within(r, 0, 800, 500),
      ),
  },
  'signal taken for noise': {
    rmse: 0.25,
    covers: 0.85,
    make: (r) => observe(r, ([t]) => sin(2 * PI * t), 0.3, within(r, 0, 100, 1200), within(r, 0, 100, 500)),
  },
  'a file pasted twice': {
    rmse: 0.16,
    warning: /60 rows are exact copies/,
    make(r) {
      const once = observe(r, ([t]) => sin(t), 0.2, within(r, 0, 10, 60), linspace(0.5, 9.5, 100));
      return { ...once, x: [...once.x, ...once.x], y: [...once.y, ...once.y] };
    },
  },
  'one far x': {
    rmse: 0.07,
    covers: 0.7,
    make: (r) => observe(r, ([t]) => sin(t), 0.1, [...within(r, 0, 10, 150), [1e6]], linspace(0, 10, 200)),
  },
  'columns with no signal': {
    rmse: 0.2,
    covers: 0.8,
    make: (r) =>
      observe(r, ([a, b]) => sin(3 * a) + b * b, 0.2, within(r, -1, 1, 100, 40), within(r, -1, 1, 300, 40)),
  },
  'a period that starts 10% off': {
    rmse: 0.07,
    options: { kernel: { type: 'periodic', period: 1.1, lengthscale: 1, variance: 1 } },
    make: (r) => observe(r, ([t]) => sin(2 * PI * t), 0.1, within(r, 0, 12, 200), linspace(0, 14, 300)),
  },
  'many readings at a site': {
    rmse: 0.08,
    covers: 0.8,
    options: { method: 'neighbours' },
    make: (r) => readings(r, 0),
  },
  'nearly the same site': { rmse: 0.08, covers: 0.8, make: (r) => readings(r, 1e-5) },
  'nearly the same site, by neighbours': {
    rmse: 0.08,
    covers: 0.8,
    options: { method: 'neighbours' },
    make: (r) => readings(r, 1e-5),
  },
  ties: {
    rmse: 0.016,
    options: { method: 'neighbours' },
    make(r) {
      const grid = (side, offset) =>
        sequence(side * side, (i) => [Math.floor(i / side) + offset, (i % side) + offset]);
      return observe(r, ([a, b]) => sin(a / 3) + cos(b / 4), 0.02, grid(30, 0), grid(29, 0.5));
    },
  },
};

export function fewPoints(random) {
  const [n, radians, phase] = [
    5 + Math.floor(11 * random.uniform()),
    3 + 6 * random.uniform(),
    7 * random.uniform(),
  ];
  return observe(random, ([t]) => sin(radians * t + phase), 0.3, within(random, 0, 1, n), linspace(0, 1, 50));
}

export function scoresOf({ mean, variance }, truth) {
  const average = (entry) =>
    truth.reduce((sum, value, i) => sum + entry(mean[i] - value, variance[i]), 0) / truth.length;
  return {
    rmse: Math.sqrt(average((error) => error ** 2)),
    covers: average((error, own) => Number(error ** 2 <= 1.96 ** 2 * own)),
    halfWidth: average((_, own) => 1.96 * Math.sqrt(own)),
  };
}
