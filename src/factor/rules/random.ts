import type { Random } from '../../linalg/random.js';
import type { PivotRule } from '../factorization.js';
import { Candidates, drawRows } from './candidates.js';

/** Proposals for each pivot wanted. */
const PROPOSALS = 4;

/**
 * RPCholesky: each pivot is drawn in proportion to weight × residual. A block of proposals is drawn at once, and
 * each is accepted with probability (its residual now) / (its residual when drawn), which gives exactly the
 * distribution of drawing one at a time (Epperly, Tropp and Webber, arXiv 2410.03969).
 */
export function randomRule(random: Random): PivotRule {
  const spent = new Set<number>();
  return {
    async round(f, count) {
      const fractions = Float64Array.from({ length: PROPOSALS * count }, () => random.uniform());
      const { rows: proposals, residuals, total } = await drawRows(f, fractions, spent);
      if (total === 0) return undefined;
      const candidates = await Candidates.gather(f, proposals, spent);
      for (let i = 0; i < proposals.length && candidates.accepted.length < count; i++) {
        if (candidates.isAdmissible(i, random.uniform() * residuals[i])) candidates.accept(i);
      }
      return candidates.commit();
    },
  };
}
