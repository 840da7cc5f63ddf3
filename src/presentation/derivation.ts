// How a dataset was derived, in words.
import type { Derivation } from "../model/derivation.ts";
import { someOf } from "../text/words.ts";
import type { Facts } from "./facts.ts";

const SHORT_CHECKSUM = 12;

export function describeDerived({ kind, name }: Pick<Derivation, "kind" | "name">): string {
  return kind === name ? kind : `${kind} ${name}`;
}

export function describeStep(derivation: Derivation | null): string {
  return derivation ? describeDerived(derivation) : "as it was uploaded";
}

/** Runs of indices become ranges. */
function describeIndices(indices: readonly number[]): string {
  const runs: { first: number; last: number }[] = [];
  for (const index of indices) {
    const run = runs.at(-1);
    if (run?.last === index - 1) {
      run.last = index;
    } else {
      runs.push({ first: index, last: index });
    }
  }
  return someOf(runs.map(({ first, last }) => (first === last ? first : `${first}-${last}`)));
}

function describeSelection({ crop, ...axes }: Derivation["selection"]): string {
  return [
    ...Object.entries(axes).map(([axis, indices]) => `${axis} ${describeIndices(indices)}`),
    ...(crop
      ? [`x ${crop.x}-${crop.x + crop.width - 1}`, `y ${crop.y}-${crop.y + crop.height - 1}`]
      : []),
  ].join("; ");
}

export function derivationFacts(derivation: Derivation | undefined): Facts {
  if (!derivation) {
    return [];
  }
  const { inputs, selection, command, versions, method, replaces } = derivation;
  const shortened = (text: string): string =>
    text.replace(/[\da-f]{64}/g, (checksum) => checksum.slice(0, SHORT_CHECKSUM));
  return [
    ["Derived as", describeDerived(derivation)],
    [
      "Inputs",
      Object.entries(inputs)
        .filter(([, id]) => id)
        .map(([role, id]) => `${role} ${id}`)
        .join(", "),
    ],
    ["Selection", describeSelection(selection)],
    [
      "Command",
      command.map((word) => (/^[^\s"]+$/.test(word) ? word : JSON.stringify(word))).join(" "),
    ],
    ["Method", method],
    [
      "Versions",
      Object.entries(versions)
        .map(([name, own]) => `${name.replace(/^file:/, "")} ${shortened(own)}`)
        .join(", "),
    ],
    ["Replaces", replaces],
  ];
}
