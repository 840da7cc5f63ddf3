import puppeteer from "puppeteer-core";
import { until } from "./net.ts";
import { findProgram } from "./programs.ts";
import { serving } from "./stocked.ts";
import { defer } from "./test.ts";

const executablePath = findProgram("chromium", "chromium-browser", "google-chrome");
export const lacksChromium = executablePath ? undefined : "Chromium";

export async function browse(lab, served) {
  const url = served ?? (await serving(lab));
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
      /^(data|blob):/.test(request.url()) ||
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
    url,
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
