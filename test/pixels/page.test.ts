// The web page, in a real Chromium.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { PNG } from "pngjs";
import { browse, lacksChromium } from "../support/browser.ts";
import { tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { SPARSE, serving, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const MARKUP = '<img src=x onerror="document.title=1">';

test(
  "keys step through a dataset, the pixels are the source's, and the address brings it all back",
  async () => {
    const { lab, at } = await stocked();
    const { page, troubles, open, settled, shows, address, colour, centre } = await browse(lab);
    await open(`?id=${ID}&x=5.5&y=7.5&zoom=20&w0=0,65535&w1=0,65535&k0=ff0000&k1=00ff00`);
    const expected = (z, t, p) => [0, 1].map((c) => at(c, z, t, p).pixels[7 * 23 + 5]);
    const onScreen = (values) => [...values.map((value) => Math.round((255 * value) / 65535)), 0];
    assert.deepEqual(await colour(), onScreen(expected(1, 0, 0)));
    for (const key of ["ArrowUp", "ArrowRight", "]"]) {
      await page.keyboard.press(key);
    }
    await settled();
    await page.mouse.move(...(await centre()));
    await shows(
      "#readout",
      new RegExp(`x 5 +y 7 +DAPI ${expected(2, 1, 1)[0]} +GFP ${expected(2, 1, 1)[1]}$`),
    );
    await shows("#axes", /4 µm.*30 s.*Pos1/);
    await page.keyboard.press("1");
    await address(/z=2&t=1&p=1.*&c=1/);
    await page.reload();
    await settled();
    assert.deepEqual(await colour(), onScreen([0, expected(2, 1, 1)[1]]));

    await page.mouse.down();
    await page.mouse.move((await centre())[0] - 40, (await centre())[1]);
    await page.mouse.up();
    await address(/x=7.5/);
    await page.keyboard.press("+");
    await address(/zoom=28/);
    await page.keyboard.press("j");
    await page.keyboard.press("k");
    await shows("#title", new RegExp(ID2));
    await page.goBack();
    await shows("#title", new RegExp(ID));
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "a dataset's page shows what is known of it, with users' text as text",
  async () => {
    const { lab } = await stocked();

    await lab.run(["meta", "set", ID, `Note/Text=${MARKUP}`]);
    await lab.run(["roi", "add", ID, MARKUP, "--rectangle", "6,2,8,12", "-z", "1"]);
    await lab.run(`verify ${ID}`);
    await lab.run("upload a --project WAITS --store absent", 4);
    const { page, troubles, open, settled, shows, text, colour } = await browse(lab);
    await open(`?id=${ID}&x=5.5&y=7.5&zoom=20`);
    assert.deepEqual(
      [await text("#subtitle"), await text("#regions button"), await page.$("aside img")],
      ['<b>µ & "x"</b>', MARKUP, null],
    );
    await shows("#facts", /0.5 µm.*Note\/Text<img.*ok, bytes check/);
    await shows("#queue", /1 upload unfinished.*WAITS.*does not exist/);
    await page.waitForFunction(
      () =>
        [...document.querySelectorAll("#results img")].filter((image) => image.naturalWidth === 23)
          .length === 4,
    );
    assert.deepEqual(await colour(10), [255, 213, 74]);
    await page.keyboard.press("ArrowDown");
    await settled();
    assert.notDeepEqual(await colour(10), [255, 213, 74]);

    await open(`?id=${SPARSE}&z=1`);
    await shows("#notice", /no frame at channel 1, slice 1/);
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "a search by dose leads to the well of a plate",
  async () => {
    const { lab } = await stocked();
    await lab.run([
      "meta",
      "import",
      ID2,
      lab.write("map.csv", "Well,Drug,Dose\nB3,DMSO,0 uM\nC12,Taxol,5 uM"),
    ]);
    const { page, troubles, open, shows, address } = await browse(lab);
    await open(`?id=${ID}`);
    await page.keyboard.press("/");
    await page.keyboard.type("plate Dose > 900 nM");
    await shows("#results", /^Plate.*wells C12 · Zeiss$/);
    await page.click("#results a");
    await page.waitForSelector('.wells .hit[aria-label="C12"]').then((well) => well.click());
    await address(/p=2/);
    await shows("#plate", /C12DrugTaxolDose5 uM/);
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "datasets are browsed by facets, as thumbnails or a table, and damage shows in the list and the overview",
  async () => {
    const { lab } = await stocked();
    await flipBit(lab.folderStore("home/store"), frameKey(ID2, "im_c000_z000_t000_p002.png"));
    await lab.run("verify", 3);
    const { page, url, troubles, shows, address } = await browse(lab);
    const ids = (selector) =>
      page.$$eval(selector, (links) =>
        links.map(({ href }) => new URL(href).searchParams.get("id")),
      );
    await page.goto(url);
    await shows("#all", /Plate.*damaged copy/);
    await page.click("#facets ::-p-text(2024-05)");
    await shows("#found", /^2 datasets/);
    assert.deepEqual(await ids("#all .card"), [ID2, ID]);
    await page.click("#as-table");
    await page.waitForSelector("th ::-p-text(Frames)").then((head) => head.click());
    await address(/month=2024-05&sort=frames&table=1/);
    await shows("#all tbody", new RegExp(`^${ID}.*2423 × .*2 × 3 × 2 × 2`));
    await page.click(`#all ::-p-text(${ID2})`);
    await page.waitForSelector('#grid [aria-label="B03"] img', { visible: true });
    await page.click('#grid [aria-label="C12"]');
    await shows("#notice", /damaged/);
    await page.goBack();
    await page.waitForSelector("#grid", { visible: true });
    await page.click("#to-overview");
    await shows(
      "#overview",
      new RegExp(`4 datasets.*needs attention.*Damaged: 1.*${ID2}.*Fewer than 2 copies: 4`),
    );
    assert.equal((await page.$$("#growth circle")).length, 3);
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "a projection, playing, the ruler, a pinch and the downloads work on a phone",
  async () => {
    const { lab, at } = await stocked();
    const { page, troubles, open, settled, shows, colour, centre, address } = await browse(lab);
    await page.setViewport({ width: 390, height: 780, hasTouch: true, isMobile: true });
    const client = await page.createCDPSession();
    await client.send("Page.setDownloadBehavior", {
      behavior: "allow",
      downloadPath: lab.path("saved"),
    });
    await open(`?id=${ID}&x=5.5&y=7.5&zoom=20&c=0&w0=0,65535&k0=ff0000`);
    assert.ok(
      await page.evaluate(
        () =>
          document.documentElement.scrollWidth <= 390 &&
          document.querySelector("#axes").getBoundingClientRect().bottom <= 780,
      ),
    );
    await page.tap("#max");
    await address(/max=1/);
    await settled();
    const brightest = Math.max(...[0, 1, 2].map((z) => at(0, z, 0, 0).pixels[7 * 23 + 5]));
    assert.deepEqual(await colour(), [Math.round((255 * brightest) / 65535), 0, 0]);
    await page.tap("#play");
    await shows("#axes", /30 s/);
    await page.tap("#play");

    const [x, y] = await centre();
    const touch = async (...steps) => {
      for (const [index, points] of [...steps, []].entries()) {
        const type = index === 0 ? "touchStart" : points.length > 0 ? "touchMove" : "touchEnd";
        await client.send("Input.dispatchTouchEvent", {
          type,
          touchPoints: points.map(([across, down], id) => ({ id, x: x + across, y: y + down })),
        });
      }
    };
    await touch(
      [
        [-30, 0],
        [30, 0],
      ],
      [
        [-60, 0],
        [60, 0],
      ],
    );
    await address(/zoom=40&/);
    await page.tap("#ruler");
    await touch([[-60, -80]], [[60, 80]]);
    await shows("#length", /^2.5 µm \(5.0 px\)/);

    const saved = async (selector, name) => {
      await page.$eval(selector, (element) => element.click());
      // Chromium reserves the name with an empty file, and then renames the download over it.
      const isSaved = () => statSync(lab.path("saved", name), { throwIfNoEntry: false })?.size > 0;
      await until(`${name} is saved`, isSaved, 30_000);
      return lab.read(`saved/${name}`);
    };
    assert.ok(PNG.sync.read(await saved("#snapshot", `${ID}.png`)).width > 300);
    assert.deepEqual(
      await saved("#originals li a", "run_MMStack_Pos0.ome.tif"),
      lab.read("a/run_MMStack_Pos0.ome.tif"),
    );
    await lab.run(`export ${ID} -p 0 --to first.ome.tif`);
    assert.deepEqual(await saved("#ome-tiff", `${ID}.ome.tif`), lab.read("first.ome.tif"));
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "a frame past 4096 pixels shows its own pixels when it is enlarged",
  async () => {
    const lab = new Lab();
    const pixels = Uint8Array.from({ length: 5001 * 40 }, (_, at) => ((at % 5001) % 2) * 200);
    await lab.run([
      "upload",
      lab.write("wide.tif", tiffBytes([{ width: 5001, height: 40, pixels }])),
      "--id",
      ID,
    ]);
    const { page, troubles, open, colour, centre, shows } = await browse(lab);
    await open(`?id=${ID}&w0=0,255`);
    assert.deepEqual(await colour(), [100, 100, 100]);
    await open(`?id=${ID}&w0=0,255&x=4095.5&y=20.5&zoom=10`);
    assert.deepEqual([(await colour())[0], (await colour(10))[0]], [200, 0]);
    await page.mouse.move(...(await centre()));
    await shows("#readout", /x 4095 .* 200$/);
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);

test(
  "a link opens a page with its datasets alone",
  async () => {
    const { lab } = await stocked();
    const { page, url, troubles, shows, settled, text } = await browse(
      lab,
      await serving(lab, "--token", "the-owners-token"),
    );
    await page.goto((await lab.json(["share", ID, "--server-url", url])).url);
    await shows("#found", /^1 dataset$/);
    await page.click("#all .card");
    await settled();
    await shows("#originals", /run_MMStack_Pos1/);
    assert.doesNotMatch(await text("body"), new RegExp(`${ID2}|${lab.dir}`));
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);
