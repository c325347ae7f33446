// Reads a JSON array of users, and prints what AuthHero's own schema finds wrong with each.
import { readFileSync } from "node:fs";
import { userSchema } from "@authhero/adapter-interfaces";

const faults = (user) => userSchema.safeParse(user).error?.issues.map((issue) => issue.path.join(".")) ?? [];
console.log(JSON.stringify(JSON.parse(readFileSync(0, "utf8")).map(faults)));
