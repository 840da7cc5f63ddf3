import { messageOf } from "../model/errors.ts";
import { frameBytes } from "../model/frame.ts";
import { wholeOf } from "../model/pixels.ts";
import type { Detail } from "../server/detail.ts";
import type { OriginalsListing } from "../server/download-routes.ts";
import { byteSize } from "../text/words.ts";
import { visibleBox } from "./camera.ts";
import type { Update } from "./controls.ts";
import type { Query } from "./dom.ts";
import { addressTo, afterTyping, ask, button, fill, make } from "./dom.ts";
import type { Scene } from "./scene.ts";
import { snapshot } from "./stage.ts";
import { current } from "./state.ts";

// Taking data away: the original files, an OME-TIFF of a selection, and a snapshot.

const FILES_WITHOUT_FILTER = 12;

function downloadLink(text: string, path: string, query: Query): HTMLAnchorElement {
  return make("a", { href: addressTo(`download/${path}`, query), download: "" }, text);
}

export async function showOriginals({ id, frames, originals }: Detail): Promise<void> {
  if (frames && !originals) {
    return;
  }
  const list = make("ul", { className: "files" });
  const load = async (q: string): Promise<OriginalsListing> => {
    const listing: OriginalsListing = await (await ask("originals", { id, q })).json();
    list.replaceChildren(
      ...listing.listed.map(({ index, name, size }) =>
        make(
          "li",
          {},
          downloadLink(name, "original", { id, index }),
          make("small", {}, byteSize(size)),
        ),
      ),
    );
    return listing;
  };
  const filter = make("input", {
    type: "search",
    placeholder: "Find a file",
    ariaLabel: "Find a file",
  });
  afterTyping(filter, () =>
    load(filter.value).catch((error: unknown) => list.replaceChildren(messageOf(error))),
  );
  const content = await load("").then(
    ({ files, bytes }) => [
      files > FILES_WITHOUT_FILTER && filter,
      list,
      files > 1 &&
        Object.assign(
          downloadLink(`All ${files} as a tar archive, ${byteSize(bytes)}`, "originals", { id }),
          { className: "button" },
        ),
    ],
    (error: unknown) => [make("small", { className: "bad" }, messageOf(error))],
  );
  if (id === current.state.id) {
    fill("#originals", make("h3", {}, "Original files"), ...content);
  }
}

function saveSnapshot(name: string): void {
  snapshot().toBlob((blob) => {
    const href = URL.createObjectURL(blob ?? new Blob());
    make("a", { href, download: `${name}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}

export function buildDownloads(scene: Scene): Update {
  const { name, channels, shape } = scene.outline;
  const choices = [
    { key: "c", text: "shown channels", offered: channels.length > 1 },
    { key: "z", text: "this slice", offered: scene.indices("z").length > 1 },
    { key: "t", text: "this time point", offered: scene.indices("t").length > 1 },
    { key: "p", text: "this position", offered: scene.indices("p").length > 1 },
    { key: "area", text: "the area in view", offered: true },
  ]
    .filter(({ offered }) => offered)
    .map(({ key, text }) => ({
      key,
      text,
      box: make("input", {
        type: "checkbox",
        name: key,
        checked: key === "p",
        onchange: () => current.change({}),
      }),
    }));
  const link = Object.assign(downloadLink("", "ome-tiff", {}), {
    id: "ome-tiff",
    className: "button",
  });
  const picture = button("Snapshot", () => saveSnapshot(name), {
    id: "snapshot",
    title: "What is in view, as a PNG",
  });
  fill(
    "#downloads",
    make("h3", {}, "Download"),
    make(
      "div",
      { className: "chips" },
      make("small", {}, "Only"),
      ...choices.map(({ box, text }) => make("label", {}, box, text)),
    ),
    make("div", { className: "chips" }, link, picture),
    scene.detail.isSparse &&
      make(
        "small",
        { className: "warning" },
        "Some frames were not recorded. The OME-TIFF has zeros in their place, and lists them.",
      ),
  );
  return () => {
    // A plate that is shown whole has no position or area in view.
    for (const { key, box } of choices) {
      box.disabled = scene.showsPlate && (key === "p" || key === "area");
    }
    const only = new Set(
      choices.filter(({ box }) => box.checked && !box.disabled).map(({ key }) => key),
    );
    const { slice, time, position } = scene.coordinate;
    const area = (only.has("area") && visibleBox()) || wholeOf(shape);
    const picked = { c: scene.shown, z: [slice], t: [time], p: [position] };
    const all = {
      c: channels,
      z: scene.indices("z"),
      t: scene.indices("t"),
      p: scene.indices("p"),
    };
    const keys = ["c", "z", "t", "p"] as const;
    const frames = keys.reduce(
      (product, key) => product * (only.has(key) ? picked : all)[key].length,
      1,
    );
    link.href = addressTo("download/ome-tiff", {
      id: name,
      ...Object.fromEntries(
        keys.filter((key) => only.has(key)).map((key) => [key, picked[key].join()]),
      ),
      ...(only.has("area") && {
        x: `${area.x}-${area.x + area.width - 1}`,
        y: `${area.y}-${area.y + area.height - 1}`,
      }),
      allow_missing: scene.detail.isSparse ? 1 : undefined,
    });
    link.hidden = frames === 0;
    link.textContent = `OME-TIFF, ${byteSize(frames * frameBytes({ ...shape, ...area }))}`;
    picture.disabled = scene.showsPlate;
  };
}
