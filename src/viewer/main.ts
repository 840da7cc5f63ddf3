// The page's entry point: it keeps what is on show in step with the state.
import { messageOf } from "../model/errors.ts";
import type { Detail } from "../server/page-routes.ts";
import { matchingWells, updateCatalog } from "./catalog.ts";
import { buildAxes, buildChannels, type Update } from "./controls.ts";
import { buildRegions, showFacts } from "./details.ts";
import { ask, fill, find } from "./dom.ts";
import { onKey, stopPlaying } from "./keys.ts";
import { buildPlate } from "./plate.ts";
import { Scene } from "./scene.ts";
import { drawStage, fit } from "./stage.ts";
import { current } from "./state.ts";

let opened: string | undefined;
let scene: Scene | undefined;
let updates: Update[] = [];
let loading: Scene | undefined;
let drawing = false;

async function open(id: string): Promise<void> {
  [opened, scene, updates] = [id, undefined, []];
  stopPlaying();
  for (const part of ["#subtitle", "#axes", "#channels", "#plate", "#regions", "#facts"]) {
    fill(part);
  }
  fill("#title", id);
  fill("#notice", !id && "Nothing is chosen. `framevault upload` adds datasets.");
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
    if (!detail.outline) {
      throw new Error(
        detail.trouble ?? `${detail.file_name} is stored as it is, and has no frames to show.`,
      );
    }
    scene = new Scene(detail, detail.outline);
    updates = [
      buildAxes(scene),
      buildChannels(scene),
      buildPlate(scene, matchingWells),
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
  for (const update of updates) {
    update();
  }
  drawStage(scene);
  if (scene) {
    fill("#notice", scene.troubles.join(" "));
  }
  find("#stage").ariaBusy = String(!scene || scene.loaded !== scene.wanted);
}

function refresh(): void {
  updateCatalog();
  if (current.state.id !== opened) {
    void open(current.state.id);
  }
  // One place loads at a time, so a slider that is dragged skips the places that it has passed.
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
find("#actual").onclick = () => current.change({ zoom: 1 / devicePixelRatio });
find("#keys").onclick = () => find<HTMLDialogElement>("#help").showModal();
refresh();
