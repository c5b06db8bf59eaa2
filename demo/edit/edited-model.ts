/** A model that follows the visitor's edits, and keeps the hyperparameters of its first fit. */
import type { Matrix } from 'pivchol';
import type { Loaded } from '../data/cache.js';
import type { Observations } from '../data/dataset.js';
import type { Job } from '../page/runner.js';
import { addedBy, rowsAfter, type Edit } from './edits.js';

interface Updatable {
  update(x: Matrix, y: Float64Array, job: Job): Promise<void>;
  dispose(): void;
}

export class EditedModel<Model extends Updatable> {
  private applied: readonly Edit[] = [];

  /** `model` is a fit to the unedited rows. `refit` conditions on others, with its hyperparameters held. */
  constructor(
    private readonly data: Loaded,
    private model: Model,
    private readonly refit: (rows: Observations, job: Job) => Promise<Model>,
  ) {}

  /** A model can take in new rows but cannot forget any, so only added points are spared a new fit. */
  async after(edits: readonly Edit[], job: Job): Promise<Model> {
    const { dataset, train } = this.data;
    const pending = edits.slice(this.applied.length);
    const onlyAdds =
      this.applied.every((edit, k) => edit === edits[k]) && pending.every(({ tool }) => tool === 'add');
    if (onlyAdds) {
      for (const edit of pending) {
        const { x, y } = addedBy(edit, dataset);
        await this.model.update(x, y, job);
        this.applied = [...this.applied, edit];
      }
      return this.model;
    }
    const model = await this.refit(rowsAfter(edits, train, dataset), job);
    this.dispose();
    [this.model, this.applied] = [model, edits];
    return model;
  }

  dispose(): void {
    this.model.dispose();
  }
}
