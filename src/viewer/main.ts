// The page's entry point: it keeps what is on show in step with the state.

import { messageOf } from "../model/errors.ts";
import type { Detail } from "../server/detail.ts";
import { updateBrowse } from "./browse.ts";
import { aimAt, fit } from "./camera.ts";
import { matchingWells, updateCatalog } from "./catalog.ts";
import { buildAxes, buildChannels, type Update } from "./controls.ts";
import { buildRegions, showFacts } from "./details.ts";
import { ask, fill, find } from "./dom.ts";
import { buildDownloads, showOriginals } from "./downloads.ts";
import { onKey } from "./keys.ts";
import { buildLabels } from "./label-panel.ts";
import { showOverview } from "./overview.ts";
import { buildPlate } from "./plate.ts";
import { buildPlateGrid } from "./plate-grid.ts";
import { stopPlaying } from "./play.ts";
import { watchQueue } from "./queue.ts";
import { Scene } from "./scene.ts";
import { drawStage } from "./stage.ts";
import { current } from "./state.ts";

let opened: string | undefined;
let scene: Scene | undefined;
let updates: Update[] = [];
let loading: Scene | undefined;
let drawing = false;
let view = "";

async function open(id: string): Promise<void> {
  [opened, scene, updates] = [id, undefined, []];
  stopPlaying();
  for (const part of [
    "#subtitle",
    "#axes",
    "#channels",
    "#plate",
    "#labels",
    "#regions",
    "#facts",
    "#downloads",
    "#originals",
    "#grid",
  ]) {
    fill(part);
  }
  fill("#title", id);
  fill("#notice");
  document.title = id ? `${id} · framevault` : "framevault";
  if (!id) {
    return;
  }
  try {
    const detail: Detail = await (await ask("dataset", { id })).json();
    if (id !== opened) {
      return;
    }
    fill("#subtitle", detail.description);
    showFacts(detail);
    void showOriginals(detail);
    if (!detail.outline) {
      throw new Error(
        detail.trouble ?? `${detail.file_name} is stored as it is, and has no frames to show.`,
      );
    }
    scene = new Scene(detail, detail.outline);
    aimAt(detail.outline.shape);
    updates = [
      buildAxes(scene),
      buildDownloads(scene),
      buildPlateGrid(scene, matchingWells),
      buildChannels(scene),
      buildPlate(scene, matchingWells),
      buildLabels(scene),
      buildRegions(scene),
    ];
    refresh();
  } catch (error) {
    if (id === opened) {
      fill("#notice", messageOf(error));
    }
  }
}

function draw(): void {
  drawing = false;
  document.body.dataset.stage = !scene ? "none" : scene.showsPlate ? "plate" : "frame";
  find("#whole-plate").hidden = !scene?.isPlate;
  for (const update of updates) {
    update();
  }
  drawStage(scene);
  if (scene) {
    fill("#notice", scene.troubles.join(" "));
  }
  find("#stage").ariaBusy = String(
    !scene || scene.loaded !== scene.wanted || scene.tiles.isLoading,
  );
}

function switchView(): void {
  const { id, overview } = current.state;
  const next = id ? "dataset" : overview ? "overview" : "browse";
  document.body.dataset.view = next;
  if (next === "overview" && view !== next) {
    void showOverview();
  }
  if (next === "browse") {
    updateBrowse();
  }
  view = next;
}

function refresh(): void {
  updateCatalog();
  switchView();
  if (current.state.id !== opened) {
    void open(current.state.id);
  }
  // One coordinate loads at a time, so a slider that is dragged skips those that it has passed.
  if (scene && loading !== scene && scene.loaded !== scene.wanted) {
    const own = scene;
    loading = own;
    void own.load().then(() => {
      if (loading === own) {
        loading = undefined;
      }
      refresh();
    });
  }
  find("#stage").ariaBusy = "true";
  if (!drawing) {
    requestAnimationFrame(draw);
  }
  drawing = true;
}

current.addEventListener("change", refresh);
addEventListener("keydown", (event) => onKey(event, scene));
find("#fit").onclick = fit;
find("#whole-plate").onclick = () => current.go({ ...current.state, p: undefined });
void watchQueue();
find("#actual").onclick = () => current.change({ zoom: 1 / devicePixelRatio });
find("#keys").onclick = () => find<HTMLDialogElement>("#help").showModal();
refresh();
