// A classifier: tell three species of penguin apart by the length and depth of the beak, with probabilities.
// The measurements are by Kristen Gorman and the Palmer Station Antarctica LTER (CC0), by way of vega-datasets.
import { readFile } from 'node:fs/promises';
import { fitClassifier } from 'pivchol';

const file = new URL('../data/penguins.json', import.meta.resolve('vega-datasets'));
const beak = (penguin) => [penguin['Beak Length (mm)'], penguin['Beak Depth (mm)']];
const penguins = JSON.parse(await readFile(file, 'utf8')).filter((penguin) => !beak(penguin).includes(null));
const training = penguins.filter((_, i) => i % 3 !== 0);
const heldOut = penguins.filter((_, i) => i % 3 === 0);

const species = training.map((penguin) => penguin.Species);
const model = await fitClassifier(training.map(beak), species);

// One beak that is typical of a species, and one that lies between two.
for (const [length, depth] of [
  [47, 14.5],
  [44, 18.5],
]) {
  const { probabilities } = await model.predict([[length, depth]]);
  const chances = model.classes.map((name, k) => `${name} ${(100 * probabilities.data[k]).toFixed(0)}%`);
  console.log(`A beak of ${length} × ${depth} mm is ${chances.join(', ')}`);
}

const { labels } = await model.predict(heldOut.map(beak));
const accuracy = (guess) =>
  (100 * heldOut.filter((own, i) => own.Species === guess(i)).length) / heldOut.length;
console.log(`Accuracy on held-out penguins: ${accuracy((i) => labels[i]).toFixed(0)}%`);
console.log(`Accuracy of always guessing Adelie: ${accuracy(() => 'Adelie').toFixed(0)}%`);
