/** Labels of 0 and 1, where p(1 | f) = Φ(f). */
import { LOG_ROOT_TWO_PI, logNormalCdf, normalQuantile } from '../../linalg/special.js';
import { total } from '../../linalg/vector.js';
import type { Link } from './likelihood.js';

export const probit: Link & { serves: 'labels' } = {
  serves: 'labels',
  tilt(y, { mean, variance }) {
    const [sign, spread] = [2 * y - 1, Math.sqrt(1 + variance)];
    const z = (sign * mean) / spread;
    const logDensity = logNormalCdf(z);
    const hazard = Math.exp(-(z * z) / 2 - LOG_ROOT_TWO_PI - logDensity);
    // It is the share of a normal's variance that truncation takes, which rounding must not move outside [0, 1].
    const taken = Math.min(Math.max(hazard * (z + hazard), 0), 1);
    return {
      logDensity,
      mean: mean + (sign * variance * hazard) / spread,
      variance: variance - (variance / spread) ** 2 * taken,
    };
  },
  level: ({ y }, variance) => normalQuantile(total(y) / y.length) * Math.sqrt(1 + variance),
  // A fit lowers a variance in a step or two, but where classes barely overlap it raises one only slowly. So it starts high,
  // if there are rows enough to bring it down.
  variances: ({ y }) => ({ usual: 3, first: Math.min(Math.max(y.length / 128, 3), 32) }),
};
