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

export type Gauge = readonly [name: string, help: string, samples: number | readonly Sample[]];

export function gaugesText(prefix: string, gauges: readonly Gauge[]): string {
  const lines = gauges.flatMap(([ownName, help, samples]) => {
    const name = `${prefix}_${ownName}`;
    const values =
      typeof samples === "number"
        ? [`${name} ${samples}`]
        : samples.map(([labels, value]) => `${name}{${labelText(labels)}} ${value}`);
    return [`# HELP ${name} ${help}`, `# TYPE ${name} gauge`, ...values];
  });
  return `${lines.join("\n")}\n`;
}
