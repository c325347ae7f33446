// What to call the endpoint and the person that a delivery or an event concerns, and where each has its page.

import { address } from "./router.js";

export const endpointName = ({ description, url }) => description || url;

export const targetName = ({ webhookDescription, webhookUrl, destination }) =>
  webhookDescription || webhookUrl || destination || "A deleted endpoint";

export function subjectName({ email, data, aggregateId, erased }) {
  if (erased) return `Erased · ${aggregateId}`;
  return email || (typeof data?.email === "string" && data.email) || aggregateId;
}

export const endpointAddress = (id, params) => address(`/admin/webhooks/${id}/deliveries`, params);

export const customerAddress = (customer) => address("/admin/webhooks", { customer });

export const userAddress = (id) => address(`/admin/users/${id}`);

/** A destination or a deleted endpoint has no page, so its deliveries open in the tenant's list. */
export const deliveryAddress = ({ id, webhookId, webhookUrl }) =>
  webhookUrl ? endpointAddress(webhookId, { delivery: id }) : address("/admin/deliveries", { delivery: id });
