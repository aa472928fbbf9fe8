"""What people look at: terminal tables, charts, pages and the workbook."""
