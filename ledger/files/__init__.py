"""From files and Python objects to facts, in one direction:

    sources -> Download -> tables -> Table -> layouts -> Layout -> facts -> Facts

`reading` runs the steps. It and `options` are all that the rest of the product imports.
"""
