// The people in the directory.

import { pageHeader } from "../ui/parts.js";

export const usersPage = () => pageHeader("Users", "The people in the directory.");
