// Their sessions and events.

import { pageHeader } from "../ui/parts.js";

export const userPage = () => pageHeader("User", "Their sessions and events.");
