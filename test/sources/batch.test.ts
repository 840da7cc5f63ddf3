import assert from "node:assert/strict";
import { parse } from "csv-parse/sync";
import { readBatch } from "../../src/interchange/batch.ts";
import { loadSettings } from "../../src/settings/layers.ts";
import { ID, ID2, Lab } from "../support/lab.ts";
import { test } from "../support/test.ts";

const CLEAN = `dataset_id,file_name,description,parent_dataset_id,positions
${ID},data/a b.tif,"5 µm – ""live""",None,"[1, 12]"
${ID2},data/a b.tif,,${ID},3
`;
const delimited = (by) =>
  parse(CLEAN)
    .map((row) =>
      row.map((cell) => (cell.includes('"') ? `"${cell.replaceAll('"', '""')}"` : cell)).join(by),
    )
    .join("\n");

const SAVED_AS = {
  "a byte-order mark": `\ufeff${CLEAN}`,
  "UTF-16 with tabs": Buffer.from(`\ufeff${delimited("\t")}`, "utf16le"),
  "big-endian UTF-16 without a mark": Buffer.from(CLEAN, "utf16le").swap16(),
  "Windows-1252": Buffer.from(CLEAN.replace("–", "\x96"), "latin1"),
  "semicolons and CRLF": delimited(";").replaceAll("\n", "\r\n"),
  "a sep= line": `sep=|\n${delimited("|")}`,
  "a title and empty rows": `Uploads, May\n,,,,\n\n${CLEAN.replace("\nLAB", "\n,,,,\nLAB")},,,,\n`,
  "loose headers": CLEAN.replace("dataset_id,file_name", " Dataset ID , FILE_NAME "),
  "pandas' index and floats": CLEAN.replace(/^(?=.)/gm, ",").replace(",3\n", ",3.0\n"),
  "quoted Windows paths": CLEAN.replaceAll("data/a b.tif", '"""data\\a b.tif"""'),
};

test("a CSV gives the same rows however it was saved", () => {
  const lab = new Lab();
  const path = lab.write("lists/data/a b.tif", "");
  for (const [how, content] of Object.entries({ clean: CLEAN, ...SAVED_AS })) {
    const rows = readBatch(lab.write("lists/files.csv", content), () => {});
    assert.deepEqual(
      rows.map((row) => [row.id, row.path, row.description, row.parent, row.positions]),
      [
        [ID, path, '5 µm – "live"', undefined, [1, 12]],
        [ID2, path, undefined, ID, [3]],
      ],
      how,
    );
  }
});

test("a CSV that cannot be read gets the row and the cause", () => {
  const lab = new Lab();
  for (const [content, message] of [
    [`${CLEAN}${ID},a.tif,one, two,None,3`, /row 4 has more cells than the header/],
    [`${CLEAN}${ID},"a.tif,x`, /row 4: a quote is opened/],
    [`${CLEAN}${ID},a.tif,,,first`, /row 4: The positions "first"/],
    [`${CLEAN},a.tif`, /row 4: Its dataset_id is empty/],
    [CLEAN.replace("file_name", "file_nmae"), /column file_nmae. Did you mean file_name/],
    [CLEAN.replace("description", "file name"), /two columns called/],
    [
      Buffer.from(`dataset_id,file_name,description\n${ID},a.tif,\xcf\xee\xf7\xea\xe0`, "latin1"),
      /line 2: the text is neither/,
    ],
    [Buffer.concat([Buffer.from(CLEAN), Buffer.from([0xe9])]), /line 2: the text is neither/],
    ["dataset_id,file_name\n", /lists no dataset/],
    [Buffer.from("504b0304", "hex"), /workbook/],
  ]) {
    assert.throws(() => readBatch(lab.write("files.csv", content), () => {}), message);
  }
});

test("a config is read as people write it, and a misspelt key is named with the nearest", () => {
  const lab = new Lab();
  process.env.FRAMEVAULT_MACHINE_CONFIG = lab.path("none");
  const read = (content) =>
    loadSettings(lab.home, { config: lab.write("config.json", content) }, () => {});
  const loose = Buffer.from(
    '\ufeff{ // ours\r\n "Upload_Type": "FRAMES", "frames_format": "tiff_id ", "meta_schema": "s.json", }',
    "utf16le",
  );
  const settings = read(loose);
  assert.deepEqual(
    ["upload_type", "frames_format", "schema_filename"].map((key) => settings.get(key).value),
    ["frames", "tif_id", "s.json"],
  );
  assert.throws(() => read('{"microscop": "x"}'), /unknown key microscop. Did you mean microscope/);
  assert.throws(() => read('{"frames_format": "tif_foldr"}'), /Did you mean tif_folder/);
  assert.throws(() => read('{\n"storage_access": "D:\\data"}'), /line 2.*backslash/);
});

test("the CSV that we write runs no cell as a formula", async () => {
  const lab = new Lab();
  lab.acquire("a", { c: 1 });
  await lab.run([
    "upload",
    "a",
    "--id",
    ID,
    "--description",
    '=HYPERLINK("x");1',
    "--microscope",
    "@cmd",
  ]);
  const [row] = parse((await lab.run("query --format csv")).stdout, { columns: true });
  assert.deepEqual(
    [row.id, row.description, row.microscope, row.nbr_frames],
    [ID, `'=HYPERLINK("x");1`, "'@cmd", "1"],
  );
});
