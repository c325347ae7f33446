// Users, events, deliveries and endpoints.

import { pageHeader } from "../ui/parts.js";

export const searchPage = () => pageHeader("Search", "Users, events, deliveries and endpoints.");
