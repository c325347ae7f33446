// Finds what a mistyped name was meant to be.

const LEAST_LIKENESS = 0.6;

function pairs(name) {
  const text = ` ${name.toLowerCase()} `;
  return new Set(Array.from({ length: text.length - 1 }, (_, index) => text.slice(index, index + 2)));
}

/** The name that has the greatest share of its letter pairs in common with `typed`, if any is close. */
export function closest(typed, names) {
  const wanted = pairs(typed);
  const likeness = (own) => (2 * [...own].filter((pair) => wanted.has(pair)).length) / (own.size + wanted.size);
  return names
    .map((name) => ({ name, score: likeness(pairs(name)) }))
    .filter(({ score }) => score >= LEAST_LIKENESS)
    .sort((a, b) => b.score - a.score)[0]?.name;
}
