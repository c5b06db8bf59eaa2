// One suite for every backend, in Node and in Chrome. A case is a function of the context in support/targets.js.
import edges from './edges.js';
import factor from './factor.js';
import faults from './faults.js';
import gp from './gp.js';
import pivoting from './pivoting.js';
import solver from './solver.js';

export const cases = Object.fromEntries(
  Object.entries({ factor, edges, faults, pivoting, solver, gp }).flatMap(([group, own]) =>
    Object.entries(own).map(([name, run]) => [`${group}: ${name}`, run]),
  ),
);
