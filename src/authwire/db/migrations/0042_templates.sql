-- JSON as text, so that its numbers and the order of its keys stay as given. While an endpoint has one, the trigger
-- `bar_earlier_releases` keeps workers that would send the plain body from sending at all.
ALTER TABLE authwire.endpoints ADD COLUMN template text;
