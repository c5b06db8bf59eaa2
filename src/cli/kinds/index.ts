import type { Model } from '../../index.js';
import { classifier } from './classifier.js';
import { counts } from './counts.js';
import type { Kind } from './kind.js';
import { outputs } from './outputs.js';
import { regression } from './regression.js';

export const KINDS: Record<Model['kind'], Kind> = { regression, classifier, counts, outputs };
