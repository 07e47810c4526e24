// A figure is a Chart of charts.py.
const NARROW = matchMedia("(max-width: 640px)").matches;

function draw(box, figure) {
  const axis = (text, own) => ({
    title: { text, standoff: 8 }, automargin: true, gridcolor: "#e8ebef", zerolinecolor: "#aab2bd", ...own,
  });
  return Plotly.react(box, figure.traces, {
    height: NARROW ? 270 : 320, margin: { l: 56, r: 12, t: 14, b: 44 }, font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: figure.legend, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, hoverlabel: { namelength: -1 },
    modebar: { orientation: "v", remove: ["select", "lasso", "zoomin", "zoomout", "autoscale"] },
    dragmode: NARROW ? false : "zoom",  // on a phone, a drag scrolls the page
    ...figure.layout,
    xaxis: axis(figure.x_title, figure.layout.xaxis),
    yaxis: axis(figure.y_title, { tickformat: figure.y_format, ...figure.layout.yaxis }),
  }, { responsive: true, displaylogo: false });
}

// The charts that come with the page, each as JSON in its box. `adjust` may change one before it is drawn.
function drawWithin(part, adjust = figure => figure) {
  for (const source of part.querySelectorAll("script.figure")) {
    draw(source.nextElementSibling, adjust(JSON.parse(source.textContent)));
  }
}
