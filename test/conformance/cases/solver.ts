import { matern, precomputed, rbf } from 'pivchol';
import { randomPoints } from '../../../src/check/index.ts';
import { near, ok, same } from '../../support/assert.ts';
import {
  apply,
  dense,
  eliminate,
  linspace,
  plusDiagonal,
  relativeResidual,
  rowsOf,
  sequence,
  timesTransposed,
} from '../../support/dense.ts';

const x = randomPoints('normal', 301, 2);
const kernel = matern({ variance: 3 });
const b = sequence(301, (i) => Math.sin(i * i));
const NOISES = [0.05, sequence(301, (i) => 0.01 + (i % 5) / 5)];

export default {
  async "a factor's multiply, solve and logDeterminant equal dense algebra"({ factor, tolerance }) {
    const f = await factor(x, kernel, { rank: 70 });
    const l = rowsOf(await f.matrix());
    const q = timesTransposed(l, l);
    near(await f.multiply(b), apply(q, b), 30 * tolerance);
    near(
      (await f.multiply(b.map((value) => value * 1e90))).map((value) => value / 1e90),
      apply(q, b),
      30 * tolerance,
    );
    for (const noise of NOISES) {
      const { solve, logDeterminant } = eliminate(plusDiagonal(q, noise));
      near(await f.solve(b, noise), solve(b), 300 * tolerance);
      near(await f.logDeterminant(noise), logDeterminant, 300 * tolerance);
    }
  },

  async 'solveKernel reports the true residual, and the preconditioner saves iterations'({ solve }) {
    const k = dense(x, x, kernel);
    for (const noise of NOISES) {
      const [plain, helped] = [
        await solve(x, kernel, b, { noise, rank: 0 }),
        await solve(x, kernel, b, { noise, rank: 120 }),
      ];
      for (const result of [plain, helped]) {
        ok(result.converged && result.residual <= 1e-3, 'convergence');
        near(result.residual, relativeResidual(k, noise, b, result.solution), 1e-9);
      }
      ok(
        4 * helped.iterations < plain.iterations,
        `fewer iterations than ${plain.iterations}, not ${helped.iterations}`,
      );
    }
  },

  async 'many right-hand sides of any size are solved at once, beyond the working precision'({ solve }) {
    const columns = sequence(67, (c) =>
      b.map((value, i) => (c === 5 ? 0 : Math.cos(value + i * c) * 10 ** (c - 30))),
    );
    const right = {
      data: Float64Array.from(b.flatMap((_, i) => columns.map((column) => column[i]))),
      shape: [301, 67],
    };
    const result = await solve(x, kernel, right, { noise: 0.05, rank: 200, tolerance: 1e-8 });
    const k = dense(x, x, kernel);
    const solutionOf = (c) => b.map((_, i) => result.solution[i * 67 + c]);
    near(solutionOf(5), columns[5], 0, 'the solution for a zero column');
    const residuals = columns.flatMap((column, c) =>
      c === 5 ? [] : relativeResidual(k, 0.05, column, solutionOf(c)),
    );
    ok(result.converged && Math.max(...residuals) <= 1e-8, 'convergence in every column');
    near(result.residual, Math.max(...residuals), 1e-11);
  },

  async 'trivial systems'({ solve }) {
    const matrix = [
      [2, 1],
      [1, 2],
    ];
    for (const rank of [0, 1, 2]) {
      const one = await solve(matrix, precomputed(), [1, 0], { noise: 0, rank });
      near(one.solution, [2 / 3, -1 / 3], 1e-5);
      const none = await solve(matrix, precomputed(), [0, 0], { noise: 0, rank });
      same([one.converged, none.converged, none.residual, ...none.solution], [true, true, 0, 0, 0]);
    }
  },

  async 'a hopeless system is reported as it is, with a remedy'({ solve, single }) {
    const points = linspace(0, 1, 500);
    const right = sequence(500, (i) => Math.sin(i * i));
    const smooth = rbf({ lengthscale: 0.2 });
    const noise = single ? 1e-8 : 1e-17;
    const result = await solve(points, smooth, right, { noise, maxIterations: 60 });
    ok(
      !result.converged && result.solution.every(Number.isFinite) && /raise/.test(result.message),
      'an honest failure',
    );
    near(
      result.residual / relativeResidual(dense(points, points, smooth), noise, right, result.solution),
      1,
      single ? 1e-3 : 0.5,
    );
    const short = await solve(x, kernel, b, { noise: 0.05, rank: 0, maxIterations: 3 });
    ok(
      !short.converged && short.iterations === 3 && /maxIterations/.test(short.message),
      'a stop at the limit',
    );
  },
};
