import { messageOf } from "../model/errors.ts";
import { REPORT_DEFAULTS } from "../model/health.ts";
import type { Group } from "../operations/report/report.ts";
import { describeConcerns } from "../presentation/health.ts";
import type { Overview } from "../server/page-routes.ts";
import { byteSize, count, timeSpan } from "../text/words.ts";
import { ask, fill, make, section } from "./dom.ts";
import { linkToDataset } from "./results.ts";
import type { Browsing } from "./state.ts";
import { leadTo, stateFor } from "./state.ts";

// The archive's size, growth and health.

const GROUPS_SHOWN = 8;
const PLOT = { height: 200, left: 68, right: 24, top: 12, bottom: 26 };

function shape(
  tag: string,
  attributes: Record<string, string | number>,
  ...children: (Node | string)[]
): SVGElement {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}

function monthNumber(month: string): number {
  return 12 * Number(month.slice(0, 4)) + Number(month.slice(5));
}

/** It rises in steps, since nothing is known of the time within a month. */
function growthPlot(months: readonly Group[], width: number): SVGElement | false {
  let total = 0;
  const points = months
    .filter(({ name }) => name)
    .toReversed()
    .map(({ name, bytes }) => {
      total += bytes;
      return { name: name as string, total };
    });
  const [first, last] = [points[0], points.at(-1)];
  if (!first || !last) {
    return false;
  }
  const span = monthNumber(last.name) - monthNumber(first.name) + 1;
  const right = width - PLOT.right;
  const x = (month: string): number =>
    PLOT.left + ((right - PLOT.left) * (monthNumber(month) - monthNumber(first.name))) / span;
  const y = (bytes: number): number =>
    PLOT.height - PLOT.bottom - ((PLOT.height - PLOT.bottom - PLOT.top) * bytes) / (total || 1);
  const steps = points.map((point) => `H${x(point.name)}V${y(point.total)}`).join("");
  let free = 0;
  const labelled = points.filter(({ name }) => {
    const hasRoom = x(name) >= free;
    free = hasRoom ? x(name) + 70 : free;
    return hasRoom;
  });
  return shape(
    "svg",
    {
      id: "growth",
      width,
      height: PLOT.height,
      role: "img",
      "aria-label": `The archive grew to ${byteSize(total)} between ${first.name} and ${last.name}`,
    },
    ...[0, total / 2, total].flatMap((bytes) => [
      shape("line", { x1: PLOT.left, x2: right, y1: y(bytes), y2: y(bytes) }),
      shape(
        "text",
        { x: PLOT.left - 8, y: y(bytes) + 4, "text-anchor": "end" },
        byteSize(Math.round(bytes)),
      ),
    ]),
    shape("path", { d: `M${PLOT.left} ${y(0)}${steps}H${right}V${y(0)}Z` }),
    ...points.map((point) =>
      shape(
        "circle",
        { cx: x(point.name), cy: y(point.total), r: 3 },
        shape("title", {}, `${point.name}: ${byteSize(point.total)}`),
      ),
    ),
    ...labelled.map(({ name }) =>
      shape("text", { x: x(name), y: PLOT.height - 6, "text-anchor": "middle" }, name),
    ),
  );
}

function groupSection(
  title: string,
  groups: readonly Group[],
  narrow: (name: string) => Partial<Browsing>,
): HTMLElement {
  const largest = Math.max(1, groups[0]?.bytes ?? 0);
  const rows = groups
    .slice(0, GROUPS_SHOWN)
    .map(({ name, datasets, bytes }) =>
      make(
        "tr",
        {},
        make(
          "td",
          {},
          name === null
            ? "(none)"
            : leadTo(make("a", {}, name), () => ({ ...stateFor(""), ...narrow(name) })),
        ),
        make("td", {}, make("progress", { max: largest, value: bytes })),
        make("td", {}, byteSize(bytes)),
        make("td", {}, count(datasets, "dataset")),
      ),
    );
  return section(
    title,
    make("table", {}, ...rows),
    groups.length > GROUPS_SHOWN && make("small", {}, `and ${groups.length - GROUPS_SHOWN} more`),
  );
}

function healthSection({ healthy, concerns, queue, ingests }: Overview): HTMLElement {
  const items = describeConcerns(REPORT_DEFAULTS).map(([name, title, command]) => {
    const { count: datasets, ids } = concerns[name];
    const summary = `${title}: ${datasets}`;
    return datasets === 0
      ? make("p", {}, summary)
      : make(
          "details",
          { open: name === "damaged" },
          make(
            "summary",
            { className: name === "damaged" ? "bad" : "warning" },
            `${summary}. Run framevault ${command}`,
          ),
          make(
            "ul",
            {},
            ...ids.map((id) => make("li", {}, linkToDataset(id, id))),
            datasets > ids.length && make("li", {}, `and ${datasets - ids.length} more`),
          ),
        );
  });
  const runs = ingests.map(({ root, at, status, error }) =>
    make(
      "p",
      { className: status === "ok" ? "" : "warning" },
      `The ingest of ${root} ${error ? "failed" : "last ran"} ${timeSpan(Date.now() - Date.parse(at))} ago. ${error ?? ""}`,
    ),
  );
  return section(
    "Health",
    make(
      "h2",
      { className: healthy ? "good" : "warning" },
      healthy ? "All is well" : "Something needs attention",
    ),
    ...items,
    make(
      "p",
      { className: queue.length > 0 ? "warning" : "" },
      `Queued on this PC: ${queue.length}`,
    ),
    ...runs,
  );
}

export async function showOverview(): Promise<void> {
  fill("#overview", make("p", {}, "Loading"));
  try {
    const report: Overview = await (await ask("overview")).json();
    const growth = section("Growth, by the month of acquisition");
    fill(
      "#overview",
      make(
        "h2",
        {},
        `${count(report.datasets, "dataset")} of ${byteSize(report.bytes)}, and ${byteSize(report.stored_bytes)} with all copies`,
      ),
      healthSection(report),
      growth,
      make(
        "div",
        { className: "groups" },
        groupSection("Projects", report.by_project, (project) => ({ project })),
        groupSection("Microscopes", report.by_microscope, (microscope) => ({ microscope })),
        groupSection("Users", report.by_user, (user) => ({ q: `User="${user}"` })),
      ),
    );
    growth.append(growthPlot(report.by_month, growth.clientWidth - 32) || "Nothing has a date.");
  } catch (error) {
    fill("#overview", make("p", { className: "bad" }, messageOf(error)));
  }
}
