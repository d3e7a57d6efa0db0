
showTop(data.title, data.headlines);
if (data.table.length) addTable(data.table);
data.figures.forEach(addFigure);
