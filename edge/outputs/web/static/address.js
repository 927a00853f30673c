// The address holds the view, so that it can be bookmarked or sent to a colleague.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const linkTo = (fields) =>
  `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined && value !== null))}`;

// Record a choice within the view, without a new step in the browser's history.
export const amend = (fields) => history.replaceState(null, "", linkTo({ ...address(), ...fields }));

// A link to another view. In a report of several recordings, it stays with this one.
export const link = (fields) => linkTo({ part: address().part, ...fields });
