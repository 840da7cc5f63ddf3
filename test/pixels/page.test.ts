// The web page, in a real Chromium.
import assert from "node:assert/strict";
import puppeteer from "puppeteer-core";
import { ID, ID2 } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { findProgram } from "../support/programs.ts";
import { SPARSE, serving, stocked } from "../support/stocked.ts";
import { defer, test } from "../support/test.ts";

const executablePath = findProgram("chromium", "chromium-browser", "google-chrome");
const lacksChromium = executablePath ? undefined : "Chromium";
const MARKUP = '<img src=x onerror="document.title=1">';

async function browse(lab) {
  const url = await serving(lab);
  const args = [
    "--no-sandbox",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
  ];
  const browser = await puppeteer.launch({
    executablePath,
    args,
    timeout: 120_000,
    defaultViewport: { width: 1300, height: 800 },
  });
  defer(() => browser.close());
  const page = await browser.newPage();
  const troubles = [];
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on(
    "request",
    (request) =>
      request.url().startsWith(url) ||
      request.url().startsWith("data:") ||
      troubles.push(request.url()),
  );
  const text = (selector) => page.$eval(selector, (element) => element.textContent);
  const settled = () => page.waitForSelector('#stage[aria-busy="false"]');
  const shows = (selector, wanted) =>
    until(`${selector} shows ${wanted}`, async () => wanted.test(await text(selector)), 30_000);
  const centre = async () => {
    const box = await (await page.$("#view")).boundingBox();
    return [box.x + box.width / 2, box.y + box.height / 2];
  };
  return {
    page,
    troubles,
    text,
    shows,
    settled,
    centre,
    open: (query) => page.goto(url + query).then(settled),
    address: (wanted) => until(`the address has ${wanted}`, () => wanted.test(page.url()), 30_000),
    /** The colour at some distance from the middle of the view. */
    colour: (across = 0) =>
      page.$eval(
        "#view",
        (view, by) => [
          ...view
            .getContext("2d")
            .getImageData(view.width / 2 + by, view.height / 2, 1, 1)
            .data.subarray(0, 3),
        ],
        across,
      ),
  };
}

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
