import assert from "node:assert/strict";
import { readFileSync, renameSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { CATALOGS, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { remoteLab } from "../support/network.ts";
import { INTERCHANGE, lacksInterchange } from "../support/outside.ts";
import { lacksPython, python } from "../support/programs.ts";
import { newDatabase } from "../support/servers.ts";
import { test } from "../support/test.ts";

const HEADER = "Path to Section,Property Name,Value,odML Data Type,Data Unit\n";
const WELLS = ["B3-Site_0", "B4-Site_0", "C1-Site_0"];

async function described(
  catalog,
  csv = `dataset_id,file_name,Subject/Weight (g),Subject/Line\n${ID},a,"21,5",C57\n${ID2},a,0.019 kg,\n${ID3},a,25 mm,`,
) {
  const lab = await labWith(catalog);
  lab.acquire("a", { p: 3 }, { label: (p) => WELLS[p] });
  await lab.run(["upload", "--csv", lab.write("files.csv", csv)]);
  return lab;
}

const properties = async (lab, id, ...flags) =>
  (await lab.json(["meta", "get", id, ...flags])).properties;

for (const catalog of CATALOGS) {
  const hostile = "'); drop table frames; -- <b>";

  async function withProperties() {
    const lab = await described(catalog);
    await lab.run([
      "meta",
      "set",
      ID,
      "Subject/Weight=21.5 +-0.1 g",
      "Subject/Born=13.03.2024",
      `Note/${hostile}=${hostile}`,
    ]);
    return lab;
  }

  test(`${catalog}: a property reads back with its unit, wherever it is shown`, async () => {
    const lab = await withProperties();
    assert.ok((await lab.run(`show ${ID}`)).stdout.includes(`Note/${hostile} = ${hostile}`));
    assert.match(
      (await lab.run(`meta table ${ID} ${ID2} --only Subject`)).stdout,
      /Subject\/Weight +21.5 \+-0.1 g +0.019 kg/,
    );
    assert.deepEqual((await properties(lab, ID))["Subject/Weight"], {
      type: "float",
      values: [21.5],
      unit: "g",
      uncertainty: 0.1,
    });
    assert.equal((await lab.run(`meta get ${ID} Subject/Weight`)).stdout, "21.5 +-0.1 g\n");
  });

  test(`${catalog}: a query finds properties across the prefixes of their units`, async () => {
    const lab = await withProperties();
    await lab.run(`meta tag ${ID2} figure-2`);
    for (const [where, wanted] of [
      ["Subject/Weight > 0.02 kg", [ID]],
      ["Subject/Weight <= 19000 mg", [ID2]],
      ["Subject/Weight != 1 g", [ID, ID2]],
      ["Subject/Weight > 1 um", [ID3]],
      ["Subject/Weight > 1", []],
      ["Other/Weight > 1 g", []],
      ["Born < 2024-04-01", [ID]],
      ["Subject/Line ~ 57", [ID]],
      ["tag=figure-2", [ID2]],
    ]) {
      assert.deepEqual(await lab.ids("--where", where), wanted, where);
    }
  });

  test(`${catalog}: the log has each change that was made, and none that was refused`, async () => {
    const lab = await withProperties();
    await lab.fails(["meta", "set", ID, "A/b=1", "A/c=01/02/2024"], /A\/c: 01\/02\/2024 may be/);
    await lab.fails(`meta unset ${ID} Subject/Wieght`, /Did you mean Subject\/Weight/);
    await lab.run(`meta unset ${ID} Subject Note`);
    assert.deepEqual(
      [await properties(lab, ID), await lab.ids("--where", "Weight > 20 g")],
      [{}, []],
    );
    const { revisions } = await lab.json(`meta log ${ID}`);
    assert.deepEqual(
      revisions.map(({ changes }) => changes.length),
      [2, 3, 4],
    );
    assert.ok(
      revisions.every(
        ({ by, at }) => by.endsWith(hostname()) && Date.parse(at) > Date.parse("2024"),
      ),
    );
  });

  test(`${catalog}: a subset is exported, edited and merged back, and a conflict needs a flag`, async () => {
    const lab = await described(catalog);
    await lab.run([
      "meta",
      "set",
      ID,
      "Subject/Formula==1+1",
      "Subject/Sex=",
      "Subject/Doses=[1, 2] µM",
      "Rig/Lens=60x",
    ]);
    const before = await properties(lab, ID);
    await lab.run(`meta export ${ID} --to s.csv --only Subject`);
    const text = String(lab.read("s.csv"));
    assert.ok(text.includes(",'=1+1,") && !text.includes("Rig"));
    assert.deepEqual((await lab.json(`meta import ${ID} s.csv`)).changes, []);
    // As a German spreadsheet saves it.
    lab.write(
      "s.csv",
      Buffer.from(
        text.slice(1).replaceAll(",", ";").replace("21.5", "22,5").replace("Sex;;", "Sex;f;"),
        "latin1",
      ),
    );
    await lab.fails(
      `meta import ${ID} s.csv`,
      /Subject\/Weight is 21.5 g in the catalog, and 22.5 g in the file/,
    );
    assert.deepEqual(await properties(lab, ID), before);
    await lab.run(`meta import ${ID} s.csv --keep`);
    const filled = { ...before, "Subject/Sex": { type: "string", values: ["f"] } };
    assert.deepEqual(await properties(lab, ID), filled);
    await lab.run(`meta import ${ID} s.csv --overwrite`);
    assert.deepEqual(await properties(lab, ID), {
      ...filled,
      "Subject/Weight": { type: "float", values: [22.5], unit: "g" },
    });
    for (const ending of ["odml", "json"]) {
      await lab.run(`meta export ${ID} --to all.${ending}`);
      await lab.run(`meta import ${ID2} all.${ending} --overwrite`);
      assert.deepEqual(await properties(lab, ID2), await properties(lab, ID), ending);
      await lab.run(`meta unset ${ID2} Subject Rig`);
    }
  });

  test(`${catalog}: a plate map, as a list or a grid, lets a query name the wells`, async () => {
    const lab = await described(catalog);
    const list = lab.write(
      "list.csv",
      "Well;Drug;Dose [uM]\nb3;Taxol;0,5\nB04;Taxol;5\nC01;DMSO;5\nH12;Taxol;5",
    );
    assert.match((await lab.run(["meta", "import", ID, list])).stderr, /no images of H12/);
    await lab.fails(
      ["meta", "import", ID2, lab.write("grid.csv", ",1,2,3,4\nA,,,,\nB,,,DMSO,Taxol\nC,Taxol,,,")],
      /--as/,
    );
    await lab.run(`meta import ${ID2} grid.csv --as Drug`);
    const wells = async (...where) =>
      (await lab.json(["query", "--where", ...where])).datasets.map((row) => [row.id, row.wells]);
    assert.deepEqual(await wells("Drug=Taxol"), [
      [ID, ["B03", "B04"]],
      [ID2, ["B04", "C01"]],
    ]);
    assert.deepEqual(await wells("Wells/Drug=Taxol", "Dose > 600 nM"), [[ID, ["B04"]]]);
    assert.deepEqual(await wells("Drug=DMSO", "Dose < 1 uM"), []);
    assert.deepEqual(
      Object.keys(await lab.hashes(ID, "--wells", "B04", "C1-C12")).map((name) => name.slice(-7)),
      ["001.png", "002.png"],
    );
  });
}

test("bad files name their row or element, and change nothing", async () => {
  const lab = await described("SQLite");
  const before = await lab.json(`meta log ${ID}`);
  const odml = (inner) =>
    `<odML version="1.1"><section><name>S</name><property><name>ok</name><value>1</value></property>${inner}</section></odML>`;
  for (const [content, message] of [
    [`${HEADER}/S,ok,1,int,\n,Born,03/04/2024,date,`, /row 3: 03\/04\/2024 may be/],
    [`${HEADER}/S,n,many,int,`, /row 2: "many" is not of the type int/],
    [`${HEADER}/S,n,1,integr,`, /row 2: There is no type integr/],
    [`${HEADER}/S,n,1,int,g\n,,2,int,kg`, /row 3: One property has one unit/],
    [`${HEADER}/S,a,"1,5",float,\n,b,1.234,float,`, /row 3: this table has decimal commas/],
    ["Well,Dose\nB3,#DIV/0!", /row 2: #DIV\/0! is a spreadsheet's error/],
    [HEADER, /holds no property/],
    ["Well,Drug\nB3,x\nB99x,y", /row 3: "B99x" is not a well/],
    [
      odml("<property><name>n</name><type>float</type><value>[1,x]</value></property>"),
      /<property> S\/n: "x" is not/,
    ],
    [odml("<property><name>ok</name></property>"), /two of that name/],
    [odml("").replace("1.1", "1"), /odML 1.0/],
    [`<!DOCTYPE a [<!ENTITY x "y">]>${odml("")}`, /entities/],
    ['{"S": {"n": {"values": [1], "unti": "g"}}}', /S\/n: There is no key unti. Did you mean unit/],
    ["a,b\n1,2", /is not odML, JSON or a table/],
  ]) {
    await lab.fails(["meta", "import", ID, lab.write("bad", content)], message);
  }
  assert.deepEqual(await lab.json(`meta log ${ID}`), before);
  assert.match(
    (
      await lab.run([
        "meta",
        "import",
        ID,
        lab.write("link", odml("<include>http://127.0.0.1:1/x.xml</include>")),
      ])
    ).stderr,
    /not fetched/,
  );
});

const FLATTEN = `
import csv, io, json, sys, xml.etree.ElementTree as tree
def leaves(node, path):
    for child in node:
        text = (child.text or "").strip()
        if child.tag in ("section", "property"): yield from leaves(child, f"{path}/{child.findtext('name')}")
        elif child.tag == "value": yield f"{path} value", [[v.strip() for v in row] for row in csv.reader(io.StringIO(text[1:-1]))] if text[:1] == "[" else [[text]] * bool(text)
        elif text: yield f"{path} {child.tag}", text
print(json.dumps(dict(leaves(tree.parse(sys.argv[1]).getroot(), ""))))`;

test(
  "the public odML samples go in and out without losing a value",
  async () => {
    for (const name of [
      "odml/example.odml",
      "odml/sample_odml.odml",
      "odml/validation_dtypes.xml",
      "odmltables/example1-2.odml",
    ]) {
      const lab = await described("SQLite", `dataset_id,file_name\n${ID},a\n${ID2},a`);
      await lab.run(["meta", "import", ID, join(INTERCHANGE, name)]);
      await lab.run(`meta export ${ID} --to out.odml`);
      const theirs = python(FLATTEN, join(INTERCHANGE, name));
      const ours = python(FLATTEN, lab.path("out.odml"));
      assert.deepEqual(
        Object.fromEntries(Object.keys(theirs).map((key) => [key, ours[key]])),
        theirs,
        name,
      );
      await lab.run(`meta export ${ID} --to out.csv`);
      await lab.run(`meta import ${ID2} out.csv`);
      const values = async (id) =>
        Object.entries(await properties(lab, id)).map(([path, { extra, ...rest }]) => [path, rest]);
      assert.deepEqual(await values(ID2), await values(ID), name);
    }
    const lab = await described("SQLite");
    const table = join(INTERCHANGE, "odmltables/example1-2.csv");
    assert.equal(
      (await lab.json(["meta", "import", ID, table])).changes.length,
      readFileSync(table, "utf8").trim().split("\n").length - 1,
    );
    await lab.fails(
      ["meta", "import", ID, join(INTERCHANGE, "odml/v1.0_version_conversion.xml")],
      /odML 1.0/,
    );
  },
  lacksInterchange ?? lacksPython("json"),
);

test("a template's errors stop an upload and fail a check, and its warnings do neither", async () => {
  const lab = await described("SQLite");
  lab.write(
    "template.json",
    JSON.stringify({
      "Subject/Weight": { type: "float", unit: "kg" },
      "Subject/Line": { required: false, values: ["C57"] },
    }),
  );
  await lab.run("config set template template.json");
  const { datasets } = await lab.json("meta check", 2);
  assert.deepEqual(
    datasets.map(({ complaints }) => complaints.map(({ level }) => level)),
    [[], ["warning"], ["error", "warning"]],
  );
  await lab.run(`meta check ${ID2}`);
  await lab.fails(
    "upload a --project NEW --set Subject/Line=CD1",
    /Weight is missing[\s\S]*Line is CD1, not one of C57/,
  );
  assert.match(
    (await lab.run("upload a --project NEW --set Subject/Weight=20g")).stderr,
    /Subject\/Line is missing/,
  );
  assert.equal((await lab.ids("--project", "NEW")).length, 1);
});

test("notes follow a copy, a pull and a replica, and outlive the database", async () => {
  const { lab, pg } = await remoteLab();
  lab.acquire("a");
  await lab.run(`upload a --id ${ID} --set Subject/Weight=20g`);
  await lab.run(`roi add ${ID} cell --point 3,4`);
  const second = lab.folderStore("second");
  await lab.run(["replicate", "--to", second.location]);
  renameSync(lab.path("second"), lab.path("away"));
  assert.match(
    (await lab.run(`meta set ${ID} Subject/Weight=21g`)).stderr,
    /in the catalog, but not in .*meta sync/,
  );
  renameSync(lab.path("away"), lab.path("second"));
  assert.match((await lab.run("verify")).stdout, /unsaved .framevault\/notes/);
  await lab.run("meta sync");
  const notes = async (pc, ...flags) => [
    await pc.json(["meta", "log", ID, ...flags]),
    await pc.json(["meta", "get", ID, ...flags]),
    await pc.json(["roi", "list", ID, ...flags]),
  ];
  const original = await notes(lab);
  assert.equal(original[0].revisions.length, 3);

  const rebuilt = new Lab();
  const colleague = new Lab();
  const target = await newDatabase();
  await rebuilt.run(["catalog", "rebuild", "--store", second.location]);
  await rebuilt.run(["catalog", "copy", "--to", target.url]);
  colleague.env.FRAMEVAULT_LOGIN = lab.env.FRAMEVAULT_LOGIN;
  await colleague.run("catalog pull");
  pg.down = true;
  assert.deepEqual(
    [await notes(rebuilt), await notes(rebuilt, "--catalog", target.url), await notes(colleague)],
    Array(3).fill(original),
  );
  await colleague.run(`meta tag ${ID} x`, 4);
});
