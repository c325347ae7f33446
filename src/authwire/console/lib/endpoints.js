// Finding endpoints. Customers may have tens of thousands between them, so nothing loads all of a tenant's.

import { api, path } from "./api.js";
import { session } from "./session.js";

export const ENDPOINTS = "/api/admin/webhooks";

/** One customer's endpoints, or else those that belong to no customer. The API limits how many there can be of either. */
export const endpointsOf = (customer = session.customer) =>
  api.every(ENDPOINTS, customer ? { customer } : { hasCustomer: "false" });

/** Null if it has been deleted. */
export const findEndpoint = (id) =>
  api.get(path`/api/admin/webhooks/${id}`).catch((error) => (error.status === 404 ? null : Promise.reject(error)));

/** The event types that an endpoint of this customer, or of none, can be sent. */
export const typesFor = async ({ customer }) =>
  (await api.eventTypes()).filter((type) => !customer || type.forCustomers);
