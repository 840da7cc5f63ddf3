// The text that Prometheus' textfile collector reads.

export type Sample = readonly [labels: Readonly<Record<string, string>>, value: number];

function labelText(labels: Sample[0]): string {
  const escaped = (value: string): string =>
    value
      .replace(/[\\"]/g, "\\$&")
      .replaceAll("\n", "\\n")
      .replace(/\p{Cc}/gu, "\ufffd");
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${escaped(value)}"`)
    .join(",");
}

export function gaugeText(name: string, help: string, samples: number | readonly Sample[]): string {
  const lines =
    typeof samples === "number"
      ? [`${name} ${samples}`]
      : samples.map(([labels, value]) => `${name}{${labelText(labels)}} ${value}`);
  return [`# HELP ${name} ${help}`, `# TYPE ${name} gauge`, ...lines, ""].join("\n");
}
